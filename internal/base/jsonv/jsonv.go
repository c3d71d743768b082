// Package jsonv reads JSON without building a tree of it. A value is a view of the text, so members
// keep their order, numbers keep every digit, and a large body costs no more than its size.
package jsonv

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/tidwall/gjson"
)

const (
	// maxDepth bounds the recursion of everything that walks a value.
	maxDepth = 200
	// maxMembers bounds the memory that it takes to notice a repeated name.
	maxMembers = 100_000
)

// Value is a JSON value. The zero Value stands for one that is absent.
type Value struct{ result gjson.Result }

// Parse checks text and returns its value. It refuses invalid UTF-8, repeated names and NUL, which
// PostgreSQL cannot store.
func Parse(text string) (Value, error) {
	decoder := jsontext.NewDecoder(strings.NewReader(text))
	mayHoldNUL := strings.Contains(text, `\u0000`)
	for {
		token, err := decoder.ReadToken()
		// An object's names and values both count.
		switch kind, length := decoder.StackIndex(decoder.StackDepth()); {
		case errors.Is(err, io.EOF):
			return Value{}, errors.New("it is empty")
		case err != nil:
			return Value{}, syntaxError(err)
		case decoder.StackDepth() > maxDepth:
			return Value{}, fmt.Errorf("it is nested more than %d deep", maxDepth)
		case kind == '{' && length > 2*maxMembers:
			return Value{}, fmt.Errorf("an object in it has more than %d members", maxMembers)
		case mayHoldNUL && token.Kind() == '"' && strings.Contains(token.String(), "\x00"):
			return Value{}, errors.New("it holds a NUL character")
		}
		if decoder.StackDepth() == 0 {
			break
		}
	}
	if strings.TrimLeft(text[decoder.InputOffset():], " \t\r\n") != "" {
		return Value{}, fmt.Errorf("it goes on after its end at byte %d", decoder.InputOffset())
	}
	return Trusted(text), nil
}

func syntaxError(err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("%w at byte %d", syntax.Err, syntax.ByteOffset)
	}
	return err
}

// Trusted returns the value of text that is known to be JSON, or the zero Value for empty text.
func Trusted(text string) Value { return Value{gjson.Parse(strings.TrimSpace(text))} }

// String returns the JSON string that holds text.
func String(text string) Value {
	return Value{gjson.Result{Type: gjson.String, Str: text, Raw: string(AppendString(nil, text))}}
}

// Exists reports whether the value is present.
func (v Value) Exists() bool { return v.result.Raw != "" }

// IsNull is also true of an absent value.
func (v Value) IsNull() bool { return v.result.Type == gjson.Null }

// IsString reports whether the value is a string.
func (v Value) IsString() bool { return v.result.Type == gjson.String }

// IsNumber reports whether the value is a number.
func (v Value) IsNumber() bool { return v.result.Type == gjson.Number }

// IsBool reports whether the value is true or false.
func (v Value) IsBool() bool { return v.result.IsBool() }

// IsObject reports whether the value is an object.
func (v Value) IsObject() bool { return v.result.IsObject() }

// IsArray reports whether the value is an array.
func (v Value) IsArray() bool { return v.result.IsArray() }

// IsScalar reports whether the value is a string, a number or a boolean.
func (v Value) IsScalar() bool { return v.result.Type != gjson.Null && v.result.Type != gjson.JSON }

// Raw returns the value as JSON.
func (v Value) Raw() string { return v.result.Raw }

// Text returns a string's content, and any other value as JSON.
func (v Value) Text() string {
	if v.IsString() {
		return v.result.Str
	}
	return v.result.Raw
}

// Members yields an object's members in order, and nothing for other values.
func (v Value) Members() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		if v.IsObject() {
			v.result.ForEach(func(name, member gjson.Result) bool { return yield(name.Str, Value{member}) })
		}
	}
}

// Elements yields an array's elements, and nothing for other values.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.IsArray() {
			v.result.ForEach(func(_, element gjson.Result) bool { return yield(Value{element}) })
		}
	}
}

// List yields an array's elements, or the comma-separated parts of a string, or a lone value.
func (v Value) List() iter.Seq[Value] {
	if v.IsArray() {
		return v.Elements()
	}
	return func(yield func(Value) bool) {
		if !v.IsString() {
			_ = v.IsNull() || yield(v)
			return
		}
		if v.Text() == "" {
			return
		}
		for part := range strings.SplitSeq(v.Text(), ",") {
			if !yield(String(part)) {
				return
			}
		}
	}
}

// Texts returns the Text of each value of List.
func (v Value) Texts() (texts []string) {
	for element := range v.List() {
		texts = append(texts, element.Text())
	}
	return texts
}

// Head returns the first n values of List, or all if there are fewer.
func (v Value) Head(n int) (head []Value) {
	for element := range v.List() {
		if len(head) == n {
			break
		}
		head = append(head, element)
	}
	return head
}

// Get returns an object's member, or the zero Value.
func (v Value) Get(name string) Value {
	for key, member := range v.Members() {
		if key == name {
			return member
		}
	}
	return Value{}
}

// Len counts an object's members or an array's elements.
func (v Value) Len() int {
	n := 0
	if v.result.Type == gjson.JSON {
		v.result.ForEach(func(_, _ gjson.Result) bool { n++; return true })
	}
	return n
}

// MarshalJSON writes an absent value as null.
func (v Value) MarshalJSON() ([]byte, error) {
	if !v.Exists() {
		return []byte("null"), nil
	}
	return []byte(v.Raw()), nil
}

// UnmarshalJSON keeps the text as it is.
func (v *Value) UnmarshalJSON(text []byte) error {
	*v = Trusted(string(text))
	return nil
}

// AppendString appends text as a JSON string. Invalid UTF-8 becomes U+FFFD.
func AppendString[T ~string | ~[]byte](out []byte, text T) []byte {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c == '"' || c == '\\' || c >= 0x80 {
			out, _ = jsontext.AppendQuote(out, []byte(text))
			return out
		}
	}
	return append(append(append(out, '"'), text...), '"')
}

// Of returns the JSON of maps, lists, strings and Values, which cannot fail to marshal.
func Of(v any) Value {
	text, _ := json.Marshal(v)
	return Trusted(string(text))
}
