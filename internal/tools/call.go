package tools

import (
	"errors"
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

// call is one use of a tool.
type call struct {
	*Service
	*Caller
	tool      *definition
	arguments jsonv.Value
	action    string
}

// routeError is the body of a route's error response.
type routeError string

func (r routeError) Error() string { return string(r) }

func invalid(format string, args ...any) error {
	return fault.New(fault.InvalidPayload, format, args...)
}

func deletesOff(what string) error {
	return fault.New(fault.Forbidden, "%s needs a server that runs with --mcp-allow-deletes.", what)
}

// run gives errors as results, in the API's form, since the agent is to read them.
func (c *call) run(arguments []byte, known []string) (result *mcp.CallToolResult) {
	var content mcp.Content
	err := errors.New("the tool did not finish")
	defer func() {
		// This is the SDK's goroutine, where a panic would end the process.
		if thrown := recover(); thrown != nil {
			c.log.Error("a tool failed", "tool", c.tool.Name, "panic", thrown, "stack", string(debug.Stack()))
		}
		if err != nil {
			content = &mcp.TextContent{Text: errorText(err)}
		}
		c.record(err)
		result = &mcp.CallToolResult{Content: []mcp.Content{content}, IsError: err != nil}
	}()
	if refused := c.parse(arguments, known); refused != nil {
		err = refused
	} else if c.tool.Name == "assets" {
		content, err = c.asset()
	} else {
		var text string
		text, err = c.answer()
		content = &mcp.TextContent{Text: text}
	}
	return nil
}

func (c *call) answer() (string, error) {
	switch c.tool.Name {
	case "schema":
		return c.schema()
	case "items":
		return c.items(c.text("collection"), c.itemCall())
	case "collections", "fields", "relations":
		return c.model()
	case "scope":
		return c.scope()
	case "explain":
		return c.whole(c.get("/permissions/explain").with(c.arguments))
	case "check":
		return c.whole(c.get("/permissions/check"))
	}
	return c.items(c.tool.Collection, c.itemCall())
}

// parse refuses an argument that it does not know: a misspelt dry_run must not become a write.
func (c *call) parse(arguments []byte, known []string) (err error) {
	if len(arguments) > 0 {
		if c.arguments, err = jsonv.Parse(string(arguments)); err != nil || !c.arguments.IsObject() && !c.arguments.IsNull() {
			return invalid("The arguments must be a JSON object, with no name twice and no NUL.")
		}
	}
	for name := range c.arguments.Members() {
		if !slices.Contains(known, name) {
			return invalid("The tool %s has no argument %s; it takes %s.", c.tool.Name, fault.Excerpt(name), strings.Join(known, ", "))
		}
	}
	for _, name := range c.tool.Required {
		if c.text(name) == "" {
			return invalid("The tool %s needs the argument %s.", c.tool.Name, name)
		}
	}
	if inQuery := c.structure("query").Get("resource_uri"); !inQuery.IsNull() && c.activeScope() != "" && inQuery.Text() != c.activeScope() {
		return invalid("resource_uri and query.resource_uri differ. A call works in one scope.")
	}
	if action := c.text("action"); slices.Contains(c.tool.Actions, action) {
		c.action = action
	} else if c.tool.Actions != nil {
		return invalid("The action is one of %s, not %s.", strings.Join(c.tool.Actions, ", "), fault.Excerpt(action))
	}
	return nil
}

// text is an argument as text, or "" if it is absent or null.
func (c *call) text(name string) string { return textOf(c.arguments.Get(name)) }

func textOf(v jsonv.Value) string {
	if v.IsNull() {
		return ""
	}
	return v.Text()
}

// structure is an argument that is an object or a list. Models often put those inside a string.
func (c *call) structure(name string) jsonv.Value {
	v := c.arguments.Get(name)
	if parsed, err := jsonv.Parse(v.Text()); v.IsString() && err == nil && !parsed.IsScalar() {
		return parsed
	}
	return v
}

func errorText(err error) string {
	if answer, ok := errors.AsType[routeError](err); ok {
		return string(answer)
	}
	e, known := errors.AsType[*fault.Error](err)
	if !known {
		e = fault.New(fault.Internal, "The server failed; its log has the cause.")
	}
	return jsonv.Of(map[string]any{"errors": []any{map[string]any{"message": e.Message, "extensions": map[string]any{"code": e.Code}}}}).Raw()
}

// record logs the call without its values. Its writes are in the activity log as well.
func (c *call) record(err error) {
	attrs := []slog.Attr{slog.String("request_id", c.RequestID), slog.String("user", c.User), slog.String("tool", c.tool.Name)}
	if c.action != "" {
		attrs = append(attrs, slog.String("action", c.action))
	}
	if name := c.text("collection"); c.Access.Catalog.Collection(name) != nil {
		attrs = append(attrs, slog.String("collection", name))
	}
	if c.text("dry_run") == "true" {
		attrs = append(attrs, slog.Bool("dry_run", true))
	}
	if err != nil {
		attrs = append(attrs, slog.String("refused", jsonv.Trusted(errorText(err)).Get("errors").Head(1)[0].Get("extensions").Get("code").Text()))
	}
	c.log.LogAttrs(c.request.Context(), slog.LevelInfo, "tool called", attrs...)
}
