package write

import "github.com/daas-project/daas/internal/base/jsonv"

// Answer is the result of a write.
type Answer struct {
	// Data is JSON, or nil if the caller cannot read what was written.
	Data    []byte
	Created bool
	// ETag is set if Data is one item.
	ETag string
	Meta
}

// Meta is what an answer says beside its data.
type Meta struct {
	// Omitted are the fields that were asked for but cannot be read, and Ignored is input that had no effect.
	Omitted []string `json:"omitted,omitempty"`
	Ignored []string `json:"ignored,omitempty"`
	// Skipped counts the items that a trigger or a rule of the database left out of the write.
	Skipped int `json:"skipped,omitempty"`
}

// Append appends the members of the answer.
func (a *Answer) Append(out []byte) []byte {
	if out = append(append(out, `"data":`...), a.Data...); a.Data == nil {
		out = append(out, "null"...)
	}
	if len(a.Omitted)+len(a.Ignored)+a.Skipped == 0 {
		return out
	}
	return append(append(out, `,"meta":`...), jsonv.Of(a.Meta).Raw()...)
}
