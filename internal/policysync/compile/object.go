package compile

import (
	_ "embed"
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
		return string(r.Kind) + " " + quote.Ident(r.Name) + " ON " + Qualified(r.Schema, r.Relation)
	}
	return string(r.Kind) + " " + Qualified(r.Schema, r.Name)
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

// Qualified spells a name with its schema.
func Qualified(schema, name string) string { return catalog.Qualified(schema, name) }

// Object is a generated view, function, RLS policy or trigger.
type Object struct {
	Ref
	// SQL creates it; a function's also replaces it.
	SQL     string
	Comment string
	// Needs are the views that take it along when they are dropped.
	Needs []Ref
}

// CommentSQL is the statement that sets the comment.
func (o *Object) CommentSQL() string {
	return "COMMENT ON " + o.String() + " IS " + quote.Literal("DaaS: "+o.Comment)
}

// Script is the unit as people read it.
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

//go:embed functions.sql.tmpl
var functionsFile string

var functions = template.Must(template.New("").Funcs(template.FuncMap{
	"literal": quote.Literal, "array": quote.TextArray,
}).Parse(functionsFile))

// ownersSettings keep a caller from steering a function of the owner's, or from seeing its plans, which hold
// the values of rows.
const ownersSettings = "SET search_path = pg_catalog, pg_temp SET client_min_messages = error SET debug_print_plan = off"

// function adds a function of the owner's, whose body is the template of that name, and returns its name.
func (u *unit) function(name, signature, comment, body string, data any) string {
	var text strings.Builder
	if err := functions.ExecuteTemplate(&text, body, data); err != nil {
		panic(err)
	}
	ref := Ref{Kind: Function, Schema: "daas_rules", Name: name + "_" + digest(u.Collection.Name)}
	qualified := Qualified(ref.Schema, ref.Name)
	u.Objects = append(u.Objects, &Object{Ref: ref, Comment: comment, SQL: "CREATE OR REPLACE FUNCTION " + qualified + signature +
		"\nLANGUAGE plpgsql SECURITY DEFINER\n" + ownersSettings + " AS " + quote.Body(text.String()+"\n") +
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
		Qualified(ref.Schema, ref.Relation) + " FOR EACH " + each + condition + "\n    EXECUTE FUNCTION " + call}
}

const triggerSignature = "() RETURNS trigger"

var commands = map[catalog.Action]string{
	catalog.Read: "SELECT", catalog.Create: "INSERT", catalog.Update: "UPDATE", catalog.Delete: "DELETE",
}

// events spells those of the actions that the collection supports, for a trigger.
func (u *unit) events(actions ...catalog.Action) string {
	var events []string
	for _, action := range actions {
		if u.Collection.Allows(action) {
			events = append(events, commands[action])
		}
	}
	return strings.Join(events, " OR ")
}
