package compile

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// stamp is the data of the template "stamp", for one field.
type stamp struct {
	Name, Column, Value string
	// Author finds the user in the old row, without a cast whose error would quote the value.
	Author string
	// Created is set on insert only, User holds a user's id, and UUID is set only where it is null.
	Created, User, UUID bool
}

// stamps compiles the special fields that the database sets.
func (u *unit) stamps() {
	var stamps []stamp
	for _, f := range u.Collection.Columns() {
		s := stamp{Name: f.Name, Column: f.SQL(), Created: f.Is(catalog.DateCreated) || f.Is(catalog.UserCreated)}
		kind := f.Type.Kind
		holdsID := f.Updatable && (kind == catalog.UUID || kind == catalog.Text)
		date := f.Updatable && (f.Is(catalog.DateCreated) || f.Is(catalog.DateUpdated))
		switch {
		case date && kind == catalog.Timestamptz:
			s.Value = "daas.now()"
		case date && (kind == catalog.Timestamp || kind == catalog.Date):
			s.Value = "(daas.now() AT TIME ZONE 'UTC')::" + f.Type.SQL
		case holdsID && (f.Is(catalog.UserCreated) || f.Is(catalog.UserUpdated)):
			s.Value, s.User, s.Author = "rules.author::"+f.Type.SQL, true, "u.id = OLD."+f.SQL()
			if kind == catalog.Text {
				s.Author = "u.id::text = lower(OLD." + f.SQL() + ")"
			}
		case f.Stamped():
			u.report("the field %q of %q is special %s, which does not suit its type",
				f.Name, u.Collection.Name, strings.Join(f.Specials, ", "))
			continue
		case holdsID && f.Is(catalog.SpecialUUID) && f.Default == "":
			s.Value, s.UUID = "gen_random_uuid()::"+f.Type.SQL, true
		default:
			continue
		}
		stamps = append(stamps, s)
	}
	if events := u.events(catalog.Create, catalog.Update); stamps != nil && events != "" {
		comment := "sets the special fields of " + u.Collection.Name
		call := u.function("stamp", triggerSignature, comment, "stamp", stamps) + "()"
		u.trigger("01_daas_stamp", "BEFORE", events, "", call, comment)
		u.copyTrigger("01_daas_stamp", noCondition, call, comment)
	}
	if u.Collection.Partitioned && slices.ContainsFunc(stamps, func(s stamp) bool { return s.Created }) {
		u.trigger("zz_daas_stay", "BEFORE", "UPDATE", "", "daas.keep_partition()", "keeps a move between partitions from resetting the stamps")
	}
}

// check is a condition that a field must meet, whoever writes it.
type check struct {
	Field, Message string
	// Changed is true if an update must be checked, and Fails if the value is invalid.
	Changed, Fails string
}

// validation compiles meta.required, meta.validation and the form of hashes.
func (u *unit) validation() {
	c := u.Collection
	var checks []check
	var conditions filter.All
	for _, f := range c.Columns() {
		column := "item." + f.SQL()
		if f.Meta.Get("required").Raw() == "true" && f.Updatable && !f.Stamped() && f.Identity == "" {
			missing := column + " IS NOT DISTINCT FROM NULL"
			if f.Type.Kind == catalog.Text {
				missing = "coalesce(" + column + ", '') = ''"
			}
			checks = append(checks, check{f.Name, `The field "` + f.Name + `" is required.`, changed(f), missing})
		}
		// These two have constraints of their own.
		builtin := c.Name == catalog.Users && (f.Name == "password" || f.Name == "token")
		if f.Hash() && !builtin {
			checks = append(checks, check{f.Name, `The field "` + f.Name + `" takes only an argon2id or bcrypt hash.`,
				changed(f), column + `::text !~ '^[$](argon2id|2[aby])[$]'`})
		}
		n, err := u.checked(filter.ForRule(u.in.Catalog).ParseFor(f, f.Meta.Get("validation")))
		if err != nil {
			u.report("the validation of the field %q of %q does not compile: %v", f.Name, c.Name, err)
			checks = append(checks, check{f.Name, `The field "` + f.Name + `" cannot be written until its validation is mended.`,
				changed(f), column + " IS DISTINCT FROM NULL"})
		} else if !filter.Always(n) {
			checks, conditions = append(checks, fieldCheck(f, n)), append(conditions, n)
		}
	}
	if events := u.events(catalog.Create, catalog.Update); checks != nil && events != "" {
		comment := "validates the fields of " + c.Name
		function := u.function("validate", triggerSignature, comment, "validate", struct {
			Checks    []check
			Generated []generated
		}{checks, generatedColumns(c, conditions)})
		u.trigger("04_daas_validate", "BEFORE", events, "", function+"()", comment)
		u.copyTrigger("04_daas_validate", noCondition, function+"()", comment)
	}
}

func fieldCheck(f *catalog.Field, n filter.Node) check {
	k := check{Field: f.Name, Message: `The value of "` + f.Name + `" is not valid.`}
	if message := f.Meta.Get("validation_message"); message.IsString() && message.Text() != "" {
		k.Message = message.Text()
	}
	var changes []string
	for _, used := range append([]*catalog.Field{f}, filter.Fields(n)...) {
		if used.Collection == f.Collection && used.ToMany == nil && !slices.Contains(changes, changed(used)) {
			changes = append(changes, changed(used))
		}
	}
	k.Changed = strings.Join(changes, " OR ")
	renderer := definerRenderer()
	// A field's validation holds for other applications too.
	renderer.Scope = "(SELECT daas.user_scope())"
	k.Fails = "(" + renderer.Condition(n, "item") + ") IS NOT TRUE"

	// An optional field may stay null, unless its validation tests for null or empty.
	aboutNull := false
	filter.Walk(n, func(n filter.Node) {
		if c, ok := n.(*filter.Compare); ok && c.Operand.Field == f {
			aboutNull = aboutNull || c.Operator.Test == filter.Null || c.Operator.Test == filter.Empty
		}
	})
	if !aboutNull {
		k.Fails = "item." + f.SQL() + " IS DISTINCT FROM NULL AND " + k.Fails
	}
	return k
}
