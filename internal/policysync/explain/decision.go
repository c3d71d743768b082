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

func (q *inquiry) verdict(ctx context.Context, action catalog.Action, outOfScope string) (v Verdict, err error) {
	v = Verdict{Action: action, Fields: []Field{}}
	if v.Permissions, err = q.held(ctx, action); err != nil {
		return v, err
	}
	var o outcome
	if q.active && q.inScope && q.collection.Allows(action) {
		if o, err = q.try(ctx, action); err != nil {
			return v, err
		}
	}
	v.Allowed, v.Reason = o.allowed, q.reason(v, o, outOfScope)
	if action == catalog.Delete {
		return v, nil
	}
	for _, f := range q.collection.Columns() {
		field := Field{Field: f.Name, Allowed: o.allowed && slices.Contains(o.fields, f.Name), Permissions: []string{}}
		masked := action == catalog.Read && q.access.Masks(f)
		if masked {
			field.Allowed = o.allowed && slices.ContainsFunc(v.Permissions, func(p Permission) bool { return p.rule.Lists(f) && p.applies() })
		}
		for _, p := range v.Permissions {
			// Unless they are per row, readable fields are merged, whichever permission lets the item through.
			merged := action == catalog.Read && q.inForce(p.rule) && !masked
			if field.Allowed && p.rule.Lists(f) && (merged || p.applies()) {
				field.Permissions = append(field.Permissions, p.ID)
			}
		}
		v.Fields = append(v.Fields, field)
	}
	return v, nil
}

// held returns the user's permissions for an action.
func (q *inquiry) held(ctx context.Context, action catalog.Action) ([]Permission, error) {
	all := []Permission{}
	for _, p := range q.cat.Permissions {
		if p.Collection == q.collection.Name && p.Action == action && (p.Policy == "" || q.ways[p.Policy] != nil) {
			held, err := q.permission(ctx, p)
			if err != nil {
				return nil, err
			}
			all = append(all, held)
		}
	}
	return all, nil
}

func (p Permission) applies() bool { return p.Matches == nil || *p.Matches }

func (q *inquiry) inForce(p *catalog.Permission) bool {
	return slices.Contains(q.access.Permissions(q.collection, p.Action), p)
}

func (q *inquiry) permission(ctx context.Context, p *catalog.Permission) (Permission, error) {
	held := Permission{ID: p.ID, Via: []Way{{Kind: "public"}}, Failed: []string{}, rule: p}
	if p.Policy != "" {
		held.Policy, held.Via = &Named{p.Policy, p.PolicyName}, q.ways[p.Policy]
	}
	for _, problem := range q.cat.Problems {
		if problem.Permission == p.ID {
			held.Failed = append(held.Failed, problem.Cause)
		}
	}
	if closed := q.whyClosed(p.Action); closed != "" {
		held.Failed = append(held.Failed, closed)
	}
	compiled, err := compile.Permission(q.cat, p)
	if err != nil && len(held.Failed) == 0 {
		held.Failed = append(held.Failed, err.Error())
	}
	if len(held.Failed) > 0 {
		held.Matches = new(false)
		return held, nil
	}
	held.SQL = compiled.Units[0].Script()
	if q.key == nil || p.Action == catalog.Create {
		return held, nil
	}
	for _, condition := range conditions(p.Filter) {
		n, err := filter.ParseRule(q.cat, q.collection, jsonv.Trusted(condition))
		if err != nil {
			return held, err
		}
		var holds bool
		if err := q.ofItem(ctx, "("+new(filter.Renderer).Condition(n, "item")+") IS TRUE", &holds); err != nil {
			return held, err
		}
		if !holds {
			held.Failed = append(held.Failed, condition)
		}
	}
	held.Matches = new(len(held.Failed) == 0)
	return held, nil
}

// conditions splits a filter into the filters that must all hold, in their author's own words.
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

func (q *inquiry) reason(v Verdict, o outcome, outOfScope string) string {
	c := q.collection
	var giving []string
	for _, p := range v.Permissions {
		if p.applies() && !slices.Contains(giving, p.source()) {
			giving = append(giving, p.source())
		}
	}
	const drift = " The database does not match the rules; run `daas check`."
	switch {
	case !q.active:
		return fmt.Sprintf("The user is %s, and can do nothing until they are active.", q.user.Status)
	case !q.inScope:
		return "The user has no role in this scope."
	case q.needsScope():
		return "The collection is served only within a scope."
	case !o.allowed && q.whyClosed(v.Action) != "":
		return q.whyClosed(v.Action)
	case !o.allowed && outOfScope != "" && v.Action != catalog.Create:
		return outOfScope
	case !o.allowed && (!c.Owned || !c.Allows(v.Action)):
		return q.access.Require(c, v.Action).Error()
	case !o.allowed && o.objection != "":
		return "A trigger refuses it: " + o.objection
	case !o.allowed && v.Action == catalog.Share && c.Key == nil:
		return "Items without a key cannot be shared."
	case o.allowed && q.user.Admin:
		return "The user has admin access from " + strings.Join(q.adminBy, ", ") + "."
	case o.allowed && giving == nil:
		return "No permission allows it, but the database does." + drift
	case o.allowed:
		return "Allowed by " + strings.Join(giving, " and ") + q.proviso(v, o)
	case giving != nil && o.denial != "":
		return "The permissions allow it, but the database refuses: " + o.denial
	case giving != nil || q.user.Admin:
		return "The database refuses it: the permissions cover no field that can be used here, " +
			"or something other than the rules stands in the way, which `daas check` may name."
	case len(v.Permissions) == 0 && q.scope == "" && q.cat.HasScopes:
		return fmt.Sprintf("None of the user's policies has a permission to %s items of %q. Those held within a scope count only if it is named.",
			v.Action, c.Name)
	case len(v.Permissions) == 0:
		return fmt.Sprintf("None of the user's policies has a permission to %s items of %q.", v.Action, c.Name)
	case len(q.access.Permissions(c, v.Action)) == 0:
		return "The user's permissions for it do not compile, and so grant nothing."
	}
	return "The item matches none of the user's permissions."
}

// proviso ends the sentence that allows an action with what still depends on the item or the values.
func (q *inquiry) proviso(v Verdict, o outcome) string {
	if o.objection != "" {
		return ", if the update mends this: " + o.objection
	}
	var filters, validations []jsonv.Value
	for _, p := range v.Permissions {
		if p.applies() {
			filters, validations = append(filters, p.rule.Filter), append(validations, p.rule.Validation)
		}
	}
	text := ""
	if either := anyOf(filters); either != "" && (q.key == nil || v.Action == catalog.Create) {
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
