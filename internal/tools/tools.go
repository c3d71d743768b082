// Package tools offers the API to agents, as the tools of the Model Context Protocol.
//
// A tool holds no access logic and has no connection. It spells its arguments as a request to a route, which the
// server answers in this process with the caller's credentials, and cuts the answer to a size that an agent can use.
package tools

import (
	"context"
	_ "embed"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"go.yaml.in/yaml/v3"

	"github.com/daas-project/daas/internal/model/catalog"
)

// Settings say what agents may do; the tags make them flags.
type Settings struct {
	Off          bool `name:"no-mcp" help:"Do not serve /api/mcp."`
	AllowDeletes bool `name:"mcp-allow-deletes" help:"Let MCP tools delete items, files, users and schema."`
}

//go:embed tools.yaml
var toolsFile []byte

// definition is a tool as tools.yaml gives it.
type definition struct {
	Name, Description string
	Admin             bool
	// Collection is the one that the tool is for, under its short path.
	Collection string
	Actions    []string
	// Arguments name shared ones, and Own describes the others. Every tool takes resource_uri.
	Arguments, Required []string
	Own                 map[string]any
}

// Service answers MCP requests. It keeps nothing from one to the next.
type Service struct {
	settings  Settings
	api       http.Handler
	log       *slog.Logger
	transport http.Handler
}

// Caller is who has made an MCP request.
type Caller struct {
	User      string
	Access    *catalog.Access
	RequestID string

	request *http.Request
}

type callerKey struct{}

// New returns a service whose tools call the routes of `api`.
func New(api http.Handler, settings Settings, maxBody int64, log *slog.Logger) *Service {
	s := &Service{settings: settings, api: api, log: log}
	servers := map[bool]*mcp.Server{false: s.server(false), true: s.server(true)}
	s.transport = mcp.NewStreamableHTTPHandler(
		func(r *http.Request) *mcp.Server { return servers[callerOf(r.Context()).Access.Admin] },
		// A proxy on this machine passes on its own host name. A page that rebinds one has no credentials to use.
		&mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true, MaxRequestBodyBytes: maxBody, DisableLocalhostProtection: true})
	return s
}

func callerOf(ctx context.Context) *Caller {
	caller, _ := ctx.Value(callerKey{}).(*Caller)
	return caller
}

// Serve answers a request of a caller whom the guard has let in.
func (s *Service) Serve(w http.ResponseWriter, r *http.Request, caller Caller) {
	caller.request = r
	r = r.Clone(context.WithValue(r.Context(), callerKey{}, &caller))
	// As on the other routes, both ways are JSON whatever a plain HTTP client says.
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Accept", "application/json, text/event-stream")
	s.transport.ServeHTTP(w, r)
}

func (s *Service) server(admin bool) *mcp.Server {
	var file struct {
		Instructions string
		Arguments    map[string]any
		Tools        []*definition
	}
	if err := yaml.Unmarshal(toolsFile, &file); err != nil {
		panic(err)
	}
	server := mcp.NewServer(&mcp.Implementation{Name: "daas", Title: "DaaS", Version: "1"}, &mcp.ServerOptions{
		Instructions: file.Instructions,
		Capabilities: &mcp.ServerCapabilities{Tools: &mcp.ToolCapabilities{}},
		SetCacheable: func(_ context.Context, _ mcp.Request, c *mcp.Cacheable) { c.CacheScope = "private" },
	})
	for _, d := range file.Tools {
		if d.Admin && !admin {
			continue
		}
		properties := map[string]any{"resource_uri": file.Arguments["resource_uri"]}
		for _, name := range d.Arguments {
			properties[name] = file.Arguments[name]
		}
		maps.Copy(properties, d.Own)
		tool := s.describe(d, properties)
		known := slices.Sorted(maps.Keys(properties))
		server.AddTool(tool, func(ctx context.Context, request *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return (&call{Service: s, Caller: callerOf(ctx), tool: d}).run(request.Params.Arguments, known), nil
		})
	}
	return server
}

// describe adds the action to a tool's properties, and leaves out those that the settings forbid.
func (s *Service) describe(d *definition, properties map[string]any) *mcp.Tool {
	tool := &mcp.Tool{
		Name: d.Name, Description: d.Description,
		Annotations: &mcp.ToolAnnotations{ReadOnlyHint: d.Actions == nil, OpenWorldHint: new(false)},
	}
	required := append([]string{}, d.Required...)
	if d.Actions != nil {
		actions := d.Actions
		if !s.mayDelete(d.Collection) {
			actions = slices.DeleteFunc(slices.Clone(actions), func(action string) bool { return strings.HasPrefix(action, "delete") })
			tool.Description += "\nDeleting is turned off on this server."
		}
		properties["action"], required = map[string]any{"type": "string", "enum": actions}, append(required, "action")
	}
	tool.InputSchema = map[string]any{"type": "object", "properties": properties, "required": required, "additionalProperties": false}
	return tool
}

// mayDelete reports whether the settings let a tool delete from a collection, or from the schema if it is "".
// What only grants access can always be taken away.
func (s *Service) mayDelete(collection string) bool {
	return s.settings.AllowDeletes || catalog.TraitsOf(collection).GrantsAccess
}
