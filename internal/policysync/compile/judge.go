package compile

import (
	"regexp"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// judgement is the data of the template "judge".
type judgement struct {
	Collection string
	Action     catalog.Action
	// Admin is the test for an admin, where the trigger cannot have a condition.
	Admin string
	// Contested are the fields on which the permissions do not all agree.
	Contested []contested
	// Generated computes the generated columns that the rules look at; a BEFORE trigger gets none.
	Generated []generated
	Shortcuts []shortcut
	Rules     []verdict
	Presets   bool
}

type contested struct{ Name, Written string }

type generated struct{ Column, Expression string }

// verdict is one permission's part in a judgement.
type verdict struct {
	ID, Held, Filter string
	// Failure is NULL if the validation accepts the row, and otherwise the field at fault.
	Failure string
	Lists   []string
	Presets []presetValue
}

// shortcut accepts a write that one permission settles alone. PL/pgSQL prepares each expression anew in
// every transaction, so a single write is the faster the fewer it meets.
type shortcut struct {
	ID, When, Accepts string
	// Row is the variable that holds the result.
	Row     string
	Presets []presetValue
}

type presetValue struct {
	Name, Column, Value, Declared string
	Listed                        bool
}

// judge compiles what grants and RLS cannot say: that each field of a write needs one permission that
// lists it and also accepts the row, and validation and presets. Where they can, there is no trigger,
// and it reports false.
func (u *unit) judge(action catalog.Action) bool {
	c, cat, rules := u.Collection, u.in.Catalog, u.of(action)
	fields := slices.DeleteFunc(slices.Clone(c.Columns()), func(f *catalog.Field) bool { return !isContested(f, rules) })
	needed := slices.ContainsFunc(rules, func(r *rule) bool {
		// RLS looks at the row before its new values are worked out, which a SQL login can drag out.
		return r.presets != nil || !filter.Always(r.validation) || action == catalog.Update && r.Mentions(string(filter.Now)) ||
			!filter.Always(r.filter) && (len(fields) > 0 || c.Storage != catalog.Table)
	})
	if !needed {
		return false
	}

	j := judgement{Collection: c.Name, Action: action}
	if c.Storage != catalog.Table {
		j.Admin = holds("rules.caller", cat.AdminRole())
	}
	for _, f := range fields {
		j.Contested = append(j.Contested, contested{f.Name, written(f, action)})
	}
	var conditions filter.All
	for _, r := range rules {
		j.Rules = append(j.Rules, u.verdict(r, fields))
		j.Presets = j.Presets || r.presets != nil
		conditions = append(conditions, r.filter, r.validation)
	}
	if j.Generated = generatedColumns(c, conditions); j.Generated == nil {
		j.Shortcuts = shortcuts(rules, fields, j.Rules)
	}

	comment := "the " + string(action) + " permissions on " + c.Name + ", judged for each row"
	name, call := "02_daas_"+string(action), u.function(string(action), triggerSignature, comment, "judge", j)+"()"
	restricted := holds("", cat.MemberRole()) + " AND NOT " + holds("", cat.AdminRole())
	if action == catalog.Create {
		u.trigger(name, "BEFORE", "INSERT", restricted, call, comment)
		return true
	}
	condition := func(h *catalog.Heir) string { return restricted + u.mayComeThrough(h) }
	u.trigger(name, "BEFORE", "UPDATE", condition(c.AsHeir), call, comment)
	u.bequeath(name, condition, call, comment)
	return true
}

func isContested(f *catalog.Field, rules []*rule) bool {
	some, all := false, true
	for _, r := range rules {
		some, all = some || r.granted(f), all && r.Lists(f) && r.preset(f) == nil
	}
	return some && !all && f.Updatable && !f.Stamped()
}

// callerDefault matches defaults that would give the owner's name inside a function of the owner's.
var callerDefault = regexp.MustCompile(`\b(CURRENT_USER|CURRENT_ROLE|USER)\b`)

// uploaded are the fields that daas.measure_file() fills in, which is no write of the uploader's.
var uploaded = []string{"filename_download", "title", "type", "filesize", "width", "height"}

// written renders the test of whether a write has set the field.
func written(f *catalog.Field, action catalog.Action) string {
	return quote.Literal(f.Name) + " = ANY (given) OR " + differs(f, action)
}

// differs renders the sign, in the row itself, that a write has set the field.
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

// changed compares by image, which works for types that have no equality and tells 1.0 from 1.00.
func changed(f *catalog.Field) string {
	return "record_image_ne(ROW(NEW." + f.SQL() + "), ROW(OLD." + f.SQL() + "))"
}

func (u *unit) verdict(r *rule, fields []*catalog.Field) verdict {
	renderer, row := ownersRenderer(), "item"
	if r.Action == catalog.Update {
		row = "before"
	}
	v := verdict{
		ID: r.ID, Held: holds("rules.caller", u.in.Catalog.PolicyRole(r.Policy)),
		Filter: renderer.Condition(r.filter, row), Failure: failure(renderer, r.validation),
	}
	for _, f := range fields {
		if r.Lists(f) {
			v.Lists = append(v.Lists, f.Name)
		}
	}
	for _, p := range r.presets {
		f := p.Field
		v.Presets = append(v.Presets, presetValue{f.Name, f.SQL(), renderer.Preset(p), f.Declared, r.Lists(f)})
	}
	return v
}

// mostRivals bounds the permissions with presets, since each shortcut names them all.
const mostRivals = 8

func shortcuts(rules []*rule, fields []*catalog.Field, verdicts []verdict) (all []shortcut) {
	presetting := slices.DeleteFunc(slices.Clone(verdicts), func(v verdict) bool { return v.Presets == nil })
	if len(presetting) > mostRivals {
		return nil
	}
	for i, r := range rules {
		v, renderer := verdicts[i], ownersRenderer()
		s := shortcut{ID: r.ID, When: v.Held, Row: "NEW", Presets: v.Presets}
		for _, rival := range presetting {
			if rival.ID != r.ID {
				s.When += " AND NOT " + rival.Held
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
