package tabular

import (
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// Target is what a file's columns are matched against. The reader knows no other field, so it cannot reveal a hidden one.
type Target struct {
	Collection string
	// Fields are those that the caller may write.
	Fields []*catalog.Field
	// Computed are those that the caller can read and the database sets. Exports have them, so they are ignored.
	Computed []*catalog.Field
	// Links are the ways to give a relation by a unique field of the related item. Descriptions are that item's
	// other fields, which an export may have beside them.
	Links, Descriptions []Link
	// Complete is whether the collection has no field but these.
	Complete bool
}

// Link is a field and, if its value is to be looked up, the related collection's field to look in.
type Link struct{ Field, Via *catalog.Field }

// Name is the field's, or one such as author.email.
func (l Link) Name() string {
	if l.Via == nil {
		return l.Field.Name
	}
	return l.Field.Name + "." + l.Via.Name
}

// Names returns all that a column can be mapped to.
func (t Target) Names() []string {
	names := catalog.Names(t.Fields)
	for _, link := range t.Links {
		names = append(names, link.Name())
	}
	return names
}

// fit is how closely a name in a file matches a column. Less is closer.
type fit int

const (
	byMap fit = iota
	byName
	byLooseName
	// The rest are guesses, which lose to any other match that is as close.
	byLabel
	byLooseLabel
	byLetters
	withoutUnit
	noFit
)

// key normalizes a name for comparison at this level.
func (f fit) key(name string) string {
	switch f {
	case byLooseName, byLooseLabel:
		return looseName(name)
	case withoutUnit:
		name, _ = splitUnit(name)
		return alphanumeric(name)
	case byLetters:
		return alphanumeric(name)
	}
	return name
}

// index finds the columns of a target by the names that files give them.
type index [noFit]map[string][]*column

func (x *index) add(c *column) {
	names, labels := []string{c.Name()}, labelsOf(c.Field)
	if c.Via != nil {
		// author_id.email is also author.email.
		for i, label := range labels {
			labels[i] = label + "." + c.Via.Name
		}
		labels = append(labels, strings.TrimSuffix(c.Field.Name, "_id")+"."+c.Via.Name)
	}
	for f, spellings := range map[fit][]string{
		byName: names, byLooseName: names, byLabel: labels, byLooseLabel: labels,
		byLetters: slices.Concat(names, labels), withoutUnit: slices.Concat(names, labels),
	} {
		if x[f] == nil {
			x[f] = map[string][]*column{}
		}
		for _, spelling := range spellings {
			// A related item's non-unique field is ignored on import, so it must not match by the loosest guesses.
			if key := f.key(spelling); key != "" && !slices.Contains(x[f][key], c) && (f < byLetters || c.Via == nil || !c.readOnly) {
				x[f][key] = append(x[f][key], c)
			}
		}
	}
}

// find returns the columns that fit a name most closely.
func (x *index) find(name string) ([]*column, fit) {
	for f := byName; f < noFit && (f == byName || len(name) <= 1000); f++ {
		found := x[f][f.key(name)]
		if f >= byLetters {
			found = slices.DeleteFunc(slices.Clone(found), func(c *column) bool { return otherUnit(name, c.Field) })
		}
		if len(found) > 0 {
			return found, f
		}
	}
	return nil, noFit
}

// otherUnit keeps "Weight (kg)" from matching a field whose label is "Weight (g)".
func otherUnit(name string, f *catalog.Field) bool {
	_, unit := splitUnit(name)
	return unit != "" && slices.ContainsFunc(labelsOf(f), func(label string) bool {
		_, own := splitUnit(label)
		return own != "" && own != unit
	})
}
