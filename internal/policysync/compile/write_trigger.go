package compile

import (
	"regexp"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// writeCheck is the data of the template "write".
type writeCheck struct {
	Collection string
	Action     catalog.Action
	// Admin is the test for an admin, where the trigger cannot have a condition.
	Admin string
	// Varying are the fields that only some of the permissions list, or that one presets.
	Varying []varyingField
	// Generated computes the generated columns that the rules look at; a BEFORE trigger gets none.
	Generated []generated
	FastPaths []fastPath
	Rules     []writeRule
	Presets   bool
}

type varyingField struct{ Name, Written string }

type generated struct{ Column, Expression string }

// writeRule is one permission in a writeCheck.
type writeRule struct {
	ID, HasRole, Filter string
	// Failure is NULL if the validation accepts the row, and otherwise the field at fault.
	Failure string
	Lists   []string
	Presets []presetValue
}

// fastPath accepts a write that one permission allows by itself. PL/pgSQL prepares each expression again in
// every transaction, so the fewer a single write evaluates, the faster it is.
type fastPath struct {
	ID, When, Accepts string
	// Row is the variable that holds the result.
	Row     string
	Presets []presetValue
}

type presetValue struct {
	Name, Column, Value, Declared string
	Listed                        bool
}

// writeTrigger compiles what grants and RLS cannot express: validation, presets, and that each field of a write
// needs one permission that both lists it and accepts the row. If grants and RLS are enough, it adds no trigger
// and reports false.
func (u *unit) writeTrigger(action catalog.Action) bool {
	c, cat, rules := u.Collection, u.in.Catalog, u.rulesFor(action)
	fields := slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool { return !varies(f, rules) })
	needed := slices.ContainsFunc(rules, func(r *rule) bool {
		// RLS checks the row before the new values are computed, and a SQL login can delay that past a limit on $NOW.
		return r.presets != nil || !filter.Always(r.validation) || action == catalog.Update && r.Mentions(string(filter.Now)) ||
			!filter.Always(r.filter) && (len(fields) > 0 || c.Storage != catalog.Table)
	})
	if !needed {
		return false
	}

	w := writeCheck{Collection: c.Name, Action: action}
	if c.Storage != catalog.Table {
		w.Admin = hasRole("rules.caller", cat.AdminRole())
	}
	for _, f := range fields {
		w.Varying = append(w.Varying, varyingField{f.Name, written(f, action)})
	}
	var conditions filter.All
	for _, r := range rules {
		w.Rules = append(w.Rules, u.writeRule(r, fields))
		w.Presets = w.Presets || r.presets != nil
		conditions = append(conditions, r.filter, r.validation)
	}
	w.Generated = generatedColumns(c, conditions)
	if w.Generated == nil {
		w.FastPaths = fastPaths(rules, fields, w.Rules)
	}

	comment := "the " + string(action) + " permissions on " + c.Name + ", judged for each row"
	name, call := "02_daas_"+string(action), u.function(string(action), triggerSignature, comment, "write", w)+"()"
	restricted := hasRole("", cat.MemberRole()) + " AND NOT " + hasRole("", cat.AdminRole())
	if action == catalog.Create {
		u.trigger(name, "BEFORE", "INSERT", restricted, call, comment)
		return true
	}
	condition := func(h *catalog.ChildTable) string { return restricted + u.mayUpdateThrough(h) }
	u.trigger(name, "BEFORE", "UPDATE", condition(c.AsChild), call, comment)
	u.copyTrigger(name, condition, call, comment)
	return true
}

func varies(f *catalog.Field, rules []*rule) bool {
	some, all := false, true
	for _, r := range rules {
		some, all = some || r.granted(f), all && r.Lists(f) && r.preset(f) == nil
	}
	return some && !all && f.Updatable && !f.Stamped()
}

// callerDefault matches defaults that would give the owner's name inside a function of the owner's.
var callerDefault = regexp.MustCompile(`\b(CURRENT_USER|CURRENT_ROLE|USER)\b`)

// uploaded are the fields that daas.measure_file() fills in. They do not count as written by the uploader.
var uploaded = []string{"filename_download", "title", "type", "filesize", "width", "height"}

// written renders the test of whether a write has set the field.
func written(f *catalog.Field, action catalog.Action) string {
	return quote.Literal(f.Name) + " = ANY (given) OR " + differs(f, action)
}

// differs renders the test of whether a field differs from its old value or, on insert, from its default.
func differs(f *catalog.Field, action catalog.Action) string {
	switch {
	case action == catalog.Update:
		return changed(f)
	case f.Collection.Name == catalog.Files && slices.Contains(uploaded, f.Name):
		return "daas.upload() IS NULL AND NEW." + f.SQL() + " IS DISTINCT FROM NULL"
	case f.Volatile || f.Is(catalog.SpecialUUID) || callerDefault.MatchString(f.Default):
		return "false"
	case f.Default == "" || f.Collection.Storage != catalog.Table:
		return "NEW." + f.SQL() + " IS DISTINCT FROM NULL"
	}
	return "record_image_ne(ROW(NEW." + f.SQL() + "), ROW((" + f.Default + ")::" + f.Declared + "))"
}

// changed compares binary values, which works for types that have no equality and tells 1.0 from 1.00.
func changed(f *catalog.Field) string {
	return "record_image_ne(ROW(NEW." + f.SQL() + "), ROW(OLD." + f.SQL() + "))"
}

func (u *unit) writeRule(r *rule, fields []*catalog.Field) writeRule {
	renderer, row := definerRenderer(), "item"
	if r.Action == catalog.Update {
		row = "before"
	}
	wr := writeRule{
		ID: r.ID, HasRole: hasRole("rules.caller", u.in.Catalog.PolicyRole(r.Policy)),
		Filter: renderer.Condition(r.filter, row), Failure: failure(renderer, r.validation),
	}
	for _, f := range fields {
		if r.Lists(f) {
			wr.Lists = append(wr.Lists, f.Name)
		}
	}
	for _, p := range r.presets {
		f := p.Field
		wr.Presets = append(wr.Presets, presetValue{f.Name, f.SQL(), renderer.Preset(p), f.Declared, r.Lists(f)})
	}
	return wr
}

// maxPresetRules is how many permissions with presets still allow fast paths, each of which must test for them all.
const maxPresetRules = 8

func fastPaths(rules []*rule, fields []*catalog.Field, rendered []writeRule) (all []fastPath) {
	presetting := slices.DeleteFunc(slices.Clone(rendered), func(wr writeRule) bool { return wr.Presets == nil })
	if len(presetting) > maxPresetRules {
		return nil
	}
	for i, r := range rules {
		wr, renderer := rendered[i], definerRenderer()
		s := fastPath{ID: r.ID, When: wr.HasRole, Row: "NEW", Presets: wr.Presets}
		for _, other := range presetting {
			if other.ID != r.ID {
				s.When += " AND NOT " + other.HasRole
			}
		}
		for _, f := range fields {
			if !r.Lists(f) || r.preset(f) != nil {
				s.When += "\n       AND NOT (" + written(f, r.Action) + ")"
			}
		}
		if s.Presets != nil {
			s.Row = "item"
		}
		filtered := s.Row
		if r.Action == catalog.Update {
			filtered = "OLD"
		}
		s.Accepts = "(" + renderer.Condition(r.filter, filtered) + ") AND (" + renderer.Condition(r.validation, s.Row) + ")"
		all = append(all, s)
	}
	return all
}

// failure renders the name of the first field of `item` that fails a validation, or NULL.
func failure(renderer *filter.Renderer, validation filter.Node) string {
	if filter.Always(validation) {
		return ""
	}
	cases := "CASE"
	for _, part := range filter.Conjuncts(validation) {
		name := ""
		if fields := filter.Fields(part); fields != nil {
			name = fields[0].Name
		}
		cases += " WHEN (" + renderer.Condition(part, "item") + ") IS NOT TRUE THEN " + quote.Literal(name)
	}
	return cases + " END"
}

func generatedColumns(c *catalog.Collection, condition filter.Node) []generated {
	var columns []generated
	for _, f := range filter.Fields(condition) {
		if f.Collection == c && f.Generated != "" {
			columns = append(columns, generated{f.SQL(), f.Generated})
		}
	}
	return columns
}
