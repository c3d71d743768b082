package read

import "github.com/daas-project/daas/internal/model/catalog"

// Member describes one JSON member of the items of a list.
type Member struct {
	Name string
	// Type is nil unless the value is a field's.
	Type *catalog.Type
	// Members are those of a value that is one related item, or a group of aggregates.
	Members []Member
}

func (s *selection) members() []Member {
	members := make([]Member, len(s.entries))
	for i, e := range s.entries {
		members[i].Name = e.name
		if e.nested != nil && e.operand.Field.ToOne != nil {
			members[i].Members = e.nested.members()
		} else if e.computed == nil && !e.relational() {
			_, members[i].Type = e.shown("")
		}
	}
	return members
}
