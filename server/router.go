package server

import (
	"net/http"
	"slices"
	"strings"

	"github.com/julienschmidt/httprouter"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/server/studio"
)

// routes registers the single routes and the groups. A group has a file, with its routes above its handlers.
func (s *Server) routes() {
	s.router = &router{patterns: httprouter.New(), exact: map[exactRoute]httprouter.Handle{}, studio: studio.Handler()}
	s.open("GET", "/api/health", health)
	s.route("GET", "/api/utils/random/string", randomString)
	s.route("POST", "/api/batch", batch)
	s.route("GET", "/api/openapi.json", describeAPI)
	s.route("GET", "/api/shares/:id/item", sharedItem)
	s.authRoutes()
	s.meRoutes()
	s.itemRoutes()
	s.assignmentRoutes()
	s.schemaRoutes()
	s.adoptionRoutes()
	s.scopeRoutes()
	s.fileRoutes()
	s.transferRoutes()
	s.sqlLoginRoutes()
	s.explainRoutes()
}

type router struct {
	patterns *httprouter.Router
	// exact comes first, because httprouter cannot hold /users/me beside /users/:id.
	exact  map[exactRoute]httprouter.Handle
	studio http.Handler
}

type exactRoute struct{ method, path string }

// handler responds to a call, or returns the error to respond with. Until it has begun to respond, the
// executor may run it again, if the cached user or rules turn out to be stale.
type handler func(*call) error

// open adds a route that needs no credentials. Its calls have no caller.
func (s *Server) open(method, path string, h handler) {
	name := &routeName{method, path}
	handle := func(w http.ResponseWriter, r *http.Request, params httprouter.Params) {
		x, _ := w.(*responseWriter)
		c := &call{Server: s, w: x, r: r, ctx: r.Context(), params: params}
		x.route, x.call = name, c
		c.extractScopeParameter()
		if err := h(c); err != nil {
			c.fail(err)
		}
	}
	if strings.Contains(path, ":") {
		s.router.patterns.Handle(method, path, handle)
	} else {
		s.router.exact[exactRoute{method, path}] = handle
	}
}

// route adds a route for anyone who is signed in.
func (s *Server) route(method, path string, h handler) {
	s.open(method, path, func(c *call) error { return c.authenticated(h) })
}

// adminRoute adds a route whose handler works as the owner, on what no user's role can reach. The guard
// confirms that the caller's profile, of which the admin flag is a part, is theirs.
func (s *Server) adminRoute(method, path string, h handler) {
	s.route(method, path, func(c *call) error {
		if !c.access.Admin {
			return fault.New(fault.Forbidden, "Only an admin can do this.")
		}
		if err := c.request.Verify(c.ctx); err != nil {
			return err
		}
		return h(c)
	})
}

func (r *router) find(method, path string) (httprouter.Handle, httprouter.Params) {
	if handle := r.exact[exactRoute{method, path}]; handle != nil {
		return handle, nil
	}
	handle, params, _ := r.patterns.Lookup(method, path)
	if handle == nil && method == http.MethodHead {
		return r.find(http.MethodGet, path)
	}
	return handle, params
}

func (s *Server) dispatch(w *responseWriter, r *http.Request) {
	if s.origins.handleCORS(w, r) {
		return
	}
	// Still encoded, so that a key or a name may hold a slash.
	path := strings.TrimSuffix(r.URL.EscapedPath(), "/")
	handle, params := s.router.find(r.Method, path)
	switch {
	case len(path)+len(r.URL.RawQuery) > s.config.Limits.MaxURL:
		s.sendError(w, r, fault.New(fault.TooLarge, "The URL is longer than %d bytes (--max-url).", s.config.Limits.MaxURL))
	case handle != nil:
		handle(w, r, params)
	case strings.HasPrefix(r.URL.Path, "/studio/"):
		w.route = studioRoute
		s.router.studio.ServeHTTP(w, r)
	case path == "" || path == "/studio":
		http.Redirect(w, r, "/studio/", http.StatusFound)
	default:
		s.sendError(w, r, s.router.noRouteError(w, r.Method, path))
	}
}

// sendError responds with an error outside any handler.
func (s *Server) sendError(w *responseWriter, r *http.Request, err error) {
	(&call{Server: s, w: w, r: r, ctx: r.Context()}).fail(err)
}

func (r *router) noRouteError(w http.ResponseWriter, method, path string) error {
	allowed := slices.DeleteFunc([]string{"GET", "POST", "PUT", "PATCH", "DELETE"}, func(method string) bool {
		handle, _ := r.find(method, path)
		return handle == nil
	})
	if len(allowed) == 0 {
		return fault.New(fault.NotFound, "There is no route %s.", fault.Excerpt(path))
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	return fault.New(fault.MethodNotAllowed, "This route takes %s, not %s.", strings.Join(allowed, ", "), fault.Excerpt(method))
}
