package compile

import (
	"errors"
	"fmt"
	"slices"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/model/filter"
)

// rule is a parsed and checked permission.
type rule struct {
	*catalog.Permission
	filter, validation filter.Node
	presets            []filter.Preset
}

// granted reports whether the permission's role gets the column privilege. A preset field gets it so
// that a write may repeat the preset's value; the write trigger rejects any other.
func (r *rule) granted(f *catalog.Field) bool { return r.Lists(f) || r.preset(f) != nil }

func (r *rule) preset(f *catalog.Field) *filter.Preset {
	if i := slices.IndexFunc(r.presets, func(p filter.Preset) bool { return p.Field == f }); i >= 0 {
		return &r.presets[i]
	}
	return nil
}

func (u *unit) parse(p *catalog.Permission) (*rule, error) {
	c, writes := u.Collection, p.Action == catalog.Create || p.Action == catalog.Update
	switch {
	case !slices.Contains(catalog.Actions, p.Action):
		return nil, fmt.Errorf("there is no action %q", p.Action)
	case !c.Owned:
		return nil, errors.New("the table belongs to another database role; make DaaS's role its owner")
	case c.Scoping != nil && c.Scoping.Fault != "":
		return nil, errors.New(c.Scoping.Fault)
	case u.table.Obstacle != "":
		return nil, errors.New(u.table.Obstacle)
	case !c.Allows(p.Action) && !c.System():
		return nil, fmt.Errorf("nobody can %s the rows of this %s", p.Action, c.Storage)
	case p.Action == catalog.Share && c.Key == nil:
		return nil, errors.New("items without a key cannot be shared")
	case !p.Presets.IsNull() && !p.Presets.IsObject():
		return nil, errors.New("presets must be an object")
	}

	if err := u.checkChildOwners(); err != nil && p.Action == catalog.Update {
		return nil, err
	}

	r := &rule{Permission: p}
	var err error
	if r.filter, err = u.checked(filter.ParseRule(u.in.Catalog, c, p.Filter)); err != nil {
		return nil, err
	}
	if r.validation, err = u.checked(filter.ParseRule(u.in.Catalog, c, p.Validation)); err != nil {
		return nil, fmt.Errorf("in its validation: %w", err)
	}
	for name, value := range p.Presets.Members() {
		preset, err := filter.ForRule(u.in.Catalog).Preset(c, name, value)
		if err == nil && preset.Value != nil {
			err = u.addProbes(preset.Value.Probes())
		}
		if err != nil {
			return nil, fmt.Errorf("in its presets: %w", err)
		}
		// The database sets these whatever the permission says.
		if !preset.Field.Stamped() && !preset.Field.HoldsScope() {
			r.presets = append(r.presets, preset)
		}
	}
	if !writes && (!filter.Always(r.validation) || r.presets != nil) {
		return nil, errors.New("validation and presets apply only to create and update")
	}
	if err := u.checkRewriteRules(r); err != nil {
		return nil, err
	}
	for _, name := range p.Fields {
		if name != "*" && c.Field(name) == nil && !c.Placeholders[name].Exists() {
			u.report("%s lists the field %q, which does not exist", p, name)
		}
	}
	return r, u.checkPerRow(r)
}

// checked rejects a condition that parsed but would fail at run time, which would break other policies too.
func (u *unit) checked(n filter.Node, err error) (filter.Node, error) {
	if err != nil {
		return nil, err
	}
	for _, f := range filter.Fields(n) {
		if !f.Collection.Owned {
			return nil, fmt.Errorf("%q belongs to another database role", f.Collection.Name)
		}
	}
	for _, other := range filter.Followed(n) {
		if err := checkFollowable(other); err != nil {
			return nil, err
		}
	}
	return n, u.addProbes(filter.Probes(n))
}

// addProbes records the probes for the caller to evaluate, and fails if one is known to be bad.
func (u *unit) addProbes(probes []string) error {
	for _, probe := range probes {
		if message, bad := u.in.BadProbes[probe]; bad {
			return errors.New(message)
		}
	}
	u.result.Probes = append(u.result.Probes, probes...)
	return nil
}

// checkFollowable fails if a rule cannot follow a relation into the collection. Relations are followed as the
// owner, and rows hidden from it would make _none and _null true.
func checkFollowable(c *catalog.Collection) error {
	switch {
	case c.Forced:
		return fmt.Errorf("%q forces row-level security on its owner, so a rule cannot see all of its rows", c.Name)
	case c.Scoping != nil && c.Scoping.Fault != "":
		return errors.New(c.Scoping.Fault)
	case c.Exposure != nil:
		return fmt.Errorf("%q shares rows with the scoped collection %q by inheritance, so it must be scoped by the same field", c.Name, c.Exposure.Of)
	}
	return nil
}
