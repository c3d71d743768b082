package write

import "github.com/daas-project/daas/internal/base/jsonv"

// Result is what a write answers with.
type Result struct {
	// Data is JSON, or nil if the user cannot read what was written.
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
	// Skipped counts the items that a trigger or a rewrite rule left out of the write.
	Skipped int `json:"skipped,omitempty"`
}

// Append appends the members of the answer.
func (r *Result) Append(out []byte) []byte {
	out = append(append(out, `"data":`...), r.Data...)
	if r.Data == nil {
		out = append(out, "null"...)
	}
	if len(r.Omitted)+len(r.Ignored)+r.Skipped == 0 {
		return out
	}
	return append(append(out, `,"meta":`...), jsonv.Of(r.Meta).Raw()...)
}
