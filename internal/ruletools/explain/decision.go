package explain

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
	"github.com/daas-project/daas/internal/policysync/compile"
)

func (x *explainer) decision(ctx context.Context, action catalog.Action, outOfScope string) (d Decision, err error) {
	d = Decision{Action: action, Fields: []Field{}}
	if d.Permissions, err = x.held(ctx, action); err != nil {
		return d, err
	}
	var o outcome
	if x.active && x.inScope && x.collection.Allows(action) {
		if o, err = x.try(ctx, action); err != nil {
			return d, err
		}
	}
	d.Allowed, d.Reason = o.allowed, x.reason(d, o, outOfScope)
	if action == catalog.Delete {
		return d, nil
	}
	for _, f := range x.collection.Columns() {
		field := Field{Field: f.Name, Allowed: o.allowed && slices.Contains(o.fields, f.Name), Permissions: []string{}}
		masked := action == catalog.Read && x.access.Masks(f)
		if masked {
			field.Allowed = o.allowed && slices.ContainsFunc(d.Permissions, func(p Permission) bool { return p.rule.Lists(f) && p.applies() })
		}
		for _, p := range d.Permissions {
			// Unless they are per row, readable fields are merged, whichever permission lets the item through.
			merged := action == catalog.Read && x.inForce(p.rule) && !masked
			if field.Allowed && p.rule.Lists(f) && (merged || p.applies()) {
				field.Permissions = append(field.Permissions, p.ID)
			}
		}
		d.Fields = append(d.Fields, field)
	}
	return d, nil
}

// held returns the user's permissions for an action.
func (x *explainer) held(ctx context.Context, action catalog.Action) ([]Permission, error) {
	all := []Permission{}
	for _, p := range x.cat.Permissions {
		if p.Collection == x.collection.Name && p.Action == action && (p.Policy == "" || x.assignments[p.Policy] != nil) {
			held, err := x.permission(ctx, p)
			if err != nil {
				return nil, err
			}
			all = append(all, held)
		}
	}
	return all, nil
}

func (p Permission) applies() bool { return p.Matches == nil || *p.Matches }

func (x *explainer) inForce(p *catalog.Permission) bool {
	return slices.Contains(x.access.Permissions(x.collection, p.Action), p)
}

func (x *explainer) permission(ctx context.Context, p *catalog.Permission) (Permission, error) {
	held := Permission{ID: p.ID, Via: []Assignment{{Kind: "public"}}, Failed: []string{}, rule: p}
	if p.Policy != "" {
		held.Policy, held.Via = &Named{p.Policy, p.PolicyName}, x.assignments[p.Policy]
	}
	for _, problem := range x.cat.Problems {
		if problem.Permission == p.ID {
			held.Failed = append(held.Failed, problem.Cause)
		}
	}
	if closed := x.whyClosed(p.Action); closed != "" {
		held.Failed = append(held.Failed, closed)
	}
	compiled, err := compile.Permission(x.cat, p)
	if err != nil && len(held.Failed) == 0 {
		held.Failed = append(held.Failed, err.Error())
	}
	if len(held.Failed) > 0 {
		held.Matches = new(false)
		return held, nil
	}
	held.SQL = compiled.Units[0].Script()
	if x.key == nil || p.Action == catalog.Create {
		return held, nil
	}
	for _, condition := range conditions(p.Filter) {
		n, err := filter.ParseRule(x.cat, x.collection, jsonv.Trusted(condition))
		if err != nil {
			return held, err
		}
		var holds bool
		if err := x.evalOnItem(ctx, "("+new(filter.Renderer).Condition(n, "item")+") IS TRUE", &holds); err != nil {
			return held, err
		}
		if !holds {
			held.Failed = append(held.Failed, condition)
		}
	}
	held.Matches = new(len(held.Failed) == 0)
	return held, nil
}

// conditions splits a filter into the filters that must all hold, as their author wrote them.
func conditions(v jsonv.Value) (parts []string) {
	for name, member := range v.Members() {
		if name == "_and" && member.IsArray() {
			for part := range member.Elements() {
				parts = append(parts, conditions(part)...)
			}
		} else {
			parts = append(parts, "{"+jsonv.String(name).Raw()+": "+member.Raw()+"}")
		}
	}
	return parts
}

func (x *explainer) reason(d Decision, o outcome, outOfScope string) string {
	c := x.collection
	var giving []string
	for _, p := range d.Permissions {
		if p.applies() && !slices.Contains(giving, p.source()) {
			giving = append(giving, p.source())
		}
	}
	const drift = " The database does not match the rules; run `daas check`."
	switch {
	case !x.active:
		return fmt.Sprintf("The user is %s, and can do nothing until they are active.", x.user.Status)
	case !x.inScope:
		return "The user has no role in this scope."
	case x.needsScope():
		return "The collection is served only within a scope."
	case !o.allowed && x.whyClosed(d.Action) != "":
		return x.whyClosed(d.Action)
	case !o.allowed && outOfScope != "" && d.Action != catalog.Create:
		return outOfScope
	case !o.allowed && (!c.Owned || !c.Allows(d.Action)):
		return x.access.Require(c, d.Action).Error()
	case !o.allowed && o.writeError != "":
		return "A trigger refuses it: " + o.writeError
	case !o.allowed && d.Action == catalog.Share && c.Key == nil:
		return "Items without a key cannot be shared."
	case o.allowed && x.user.Admin:
		return "The user has admin access from " + strings.Join(x.adminBy, ", ") + "."
	case o.allowed && giving == nil:
		return "No permission allows it, but the database does." + drift
	case o.allowed:
		return "Allowed by " + strings.Join(giving, " and ") + x.caveat(d, o)
	case giving != nil && o.denial != "":
		return "The permissions allow it, but the database refuses: " + o.denial
	case giving != nil || x.user.Admin:
		return "The database refuses it: the permissions cover no field that can be used here, " +
			"or something other than the rules stands in the way, which `daas check` may name."
	case len(d.Permissions) == 0 && x.scope == "" && x.cat.HasScopes:
		return fmt.Sprintf("None of the user's policies has a permission to %s items of %q. Those held within a scope count only if it is named.",
			d.Action, c.Name)
	case len(d.Permissions) == 0:
		return fmt.Sprintf("None of the user's policies has a permission to %s items of %q.", d.Action, c.Name)
	case len(x.access.Permissions(c, d.Action)) == 0:
		return "The user's permissions for it do not compile, and so grant nothing."
	}
	return "The item matches none of the user's permissions."
}

// caveat ends the sentence that allows an action with what still depends on the item or the values.
func (x *explainer) caveat(d Decision, o outcome) string {
	if o.writeError != "" {
		return ", if the update mends this: " + o.writeError
	}
	var filters, validations []jsonv.Value
	for _, p := range d.Permissions {
		if p.applies() {
			filters, validations = append(filters, p.rule.Filter), append(validations, p.rule.Validation)
		}
	}
	text := ""
	if either := anyOf(filters); either != "" && (x.key == nil || d.Action == catalog.Create) {
		text += ", on items that match " + either
	}
	if either := anyOf(validations); either != "" {
		text += ", if the result passes " + either
	}
	return text + "."
}

// anyOf returns "" if one of the filters matches everything.
func anyOf(filters []jsonv.Value) string {
	var texts []string
	for _, f := range filters {
		if f.Len() == 0 {
			return ""
		}
		texts = append(texts, f.Raw())
	}
	return strings.Join(texts, " or ")
}

func (p Permission) source() string {
	if p.Policy == nil {
		return "a built-in permission"
	}
	return fmt.Sprintf("the policy %q", p.Policy.Name)
}
