package compile

import (
	"embed"
	"strings"
	"text/template"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// Kind is a kind of generated object, in SQL's word for it.
type Kind string

// The kinds.
const (
	View     Kind = "VIEW"
	Function Kind = "FUNCTION"
	Policy   Kind = "POLICY"
	Trigger  Kind = "TRIGGER"
)

// Ref names an object.
type Ref struct {
	Kind   Kind
	Schema string
	// Relation is the table or view that a policy or trigger is on.
	Relation string
	Name     string
}

// String spells the object as DROP and COMMENT ON want it.
func (r Ref) String() string {
	if r.Relation != "" {
		return string(r.Kind) + " " + quote.Ident(r.Name) + " ON " + catalog.Qualified(r.Schema, r.Relation)
	}
	return string(r.Kind) + " " + catalog.Qualified(r.Schema, r.Name)
}

// Collection names the collection that a policy, a trigger or an entry view belongs to.
func (r Ref) Collection() string {
	switch {
	case r.Relation != "":
		return catalog.NameOf(r.Schema, r.Relation)
	case r.Schema == "daas_views":
		return r.Name
	}
	return ""
}

// Object is a generated view, function, RLS policy or trigger.
type Object struct {
	Ref
	// SQL creates it; a function's also replaces it.
	SQL     string
	Comment string
	// Needs are the views that it depends on: dropping one drops it too.
	Needs []Ref
}

// CommentSQL is the statement that sets the comment.
func (o *Object) CommentSQL() string {
	return "COMMENT ON " + o.String() + " IS " + quote.Literal("DaaS: "+o.Comment)
}

// Script renders the unit as SQL for people to read.
func (u *Unit) Script() string {
	var statements []string
	for _, o := range u.Objects {
		statements = append(statements, o.SQL+";\n"+o.CommentSQL()+";\n")
	}
	for _, g := range u.Grants {
		statements = append(statements, g.SQL()+";")
	}
	for _, m := range u.Memberships {
		statements = append(statements, m.SQL()+";")
	}
	return strings.Join(statements, "\n")
}

// entry names the relation that users query.
func (u *unit) entry() (schema, name string) {
	if u.Collection.Storage == catalog.Table {
		return u.Collection.Schema, u.Collection.RelName
	}
	return "daas_views", u.Collection.ViewName
}

//go:embed *.sql.tmpl
var templateFiles embed.FS

var functions = template.Must(template.New("").Funcs(template.FuncMap{
	"literal": quote.Literal, "array": quote.TextArray,
}).ParseFS(templateFiles, "*.sql.tmpl"))

// definerSettings keep a caller's code off the search path of a SECURITY DEFINER function, and hide its plans,
// which hold the values of rows.
const definerSettings = "SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off"

// function adds a SECURITY DEFINER function whose body is the template `body`, and returns its name.
func (u *unit) function(name, signature, comment, body string, data any) string {
	var text strings.Builder
	if err := functions.ExecuteTemplate(&text, body, data); err != nil {
		panic(err)
	}
	ref := Ref{Kind: Function, Schema: "daas_rules", Name: name + "_" + digest(u.Collection.Name)}
	qualified := catalog.Qualified(ref.Schema, ref.Name)
	u.Objects = append(u.Objects, &Object{Ref: ref, Comment: comment, SQL: "CREATE OR REPLACE FUNCTION " + qualified + signature +
		"\nLANGUAGE plpgsql SECURITY DEFINER\n" + definerSettings + " AS " + quote.Body(text.String()+"\n") +
		";\nREVOKE ALL ON FUNCTION " + qualified + " FROM PUBLIC"})
	return qualified
}

// trigger adds a row trigger. Triggers fire in order of name, so those that start with digits come
// before an application's own. A view has only INSTEAD OF triggers, and those take no condition.
func (u *unit) trigger(name, timing, events, condition, call, comment string) {
	if u.Collection.Storage != catalog.Table {
		timing, condition = "INSTEAD OF", ""
	}
	u.entryTrigger(name, timing+" "+events, "ROW", condition, call, comment)
}

// entryTrigger adds a trigger to the relation that users query. `each` is ROW or STATEMENT.
func (u *unit) entryTrigger(name, when, each, condition, call, comment string) {
	ref := Ref{Kind: Trigger, Name: name}
	ref.Schema, ref.Relation = u.entry()
	o := triggerOn(ref, when, each, condition, call, comment)
	if u.Collection.Storage != catalog.Table {
		o.Needs = []Ref{{Kind: View, Schema: ref.Schema, Name: ref.Relation}}
	}
	u.Objects = append(u.Objects, o)
}

func triggerOn(ref Ref, when, each, condition, call, comment string) *Object {
	if condition != "" {
		condition = "\n    WHEN (" + condition + ")"
	}
	return &Object{Ref: ref, Comment: comment, SQL: "CREATE TRIGGER " + quote.Ident(ref.Name) + " " + when + " ON " +
		catalog.Qualified(ref.Schema, ref.Relation) + " FOR EACH " + each + condition + "\n    EXECUTE FUNCTION " + call}
}

const triggerSignature = "() RETURNS trigger"

// Commands gives the SQL command, and so the privilege, of each action but share.
var Commands = map[catalog.Action]string{
	catalog.Read: "SELECT", catalog.Create: "INSERT", catalog.Update: "UPDATE", catalog.Delete: "DELETE",
}

// events renders a trigger's event list from those of the actions that the collection supports.
func (u *unit) events(actions ...catalog.Action) string {
	var events []string
	for _, action := range actions {
		if u.Collection.Allows(action) {
			events = append(events, Commands[action])
		}
	}
	return strings.Join(events, " OR ")
}
