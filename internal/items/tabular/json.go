package tabular

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
)

var (
	// jsonStart does not match a header such as [id],[name]. It skips a comment or a code fence, so that these are reported
	// as bad JSON and not as unknown columns.
	jsonStart = regexp.MustCompile(`^((//|\x60{3}).*\s+)*(\{\s*["}]|\[\s*([\[\]{"\d]|$))`)
	// responseStart matches a saved response of the API.
	responseStart = regexp.MustCompile(`^\s*\{\s*"data"\s*:\s*\[\s*[{\]]`)

	errRowTooLong = errors.New("the row is too long")
)

// jsonSource yields the objects of an array, of a response's data, or of a stream such as JSON Lines.
type jsonSource struct {
	decoder *jsontext.Decoder
	input   *limitedReader
	columns *columns
	maxRow  int64
	// opening counts the tokens before the first item, and depth is how deep the items lie.
	opening, depth int
	row            int
	entries        []entry
}

// limitedReader fails once `until` bytes are read, which limits what a decoder can buffer for one value.
type limitedReader struct {
	io.Reader
	read, until int64
}

func (r *limitedReader) Read(p []byte) (int, error) {
	if r.read >= r.until {
		return 0, errRowTooLong
	}
	n, err := r.Reader.Read(p[:min(int64(len(p)), r.until-r.read)])
	r.read += int64(n)
	return n, err
}

func newJSONSource(in *bufio.Reader, columns *columns, maxRow int64) *jsonSource {
	s := &jsonSource{input: &limitedReader{Reader: in}, columns: columns, maxRow: maxRow}
	head, _ := in.Peek(4096)
	s.decoder = jsontext.NewDecoder(s.input)
	s.input.until = maxRow
	switch {
	case responseStart.Match(head) && !columns.isFieldName("data"):
		s.opening, s.depth = 3, 2
	case s.decoder.PeekKind() == '[':
		s.opening, s.depth = 1, 1
	}
	return s
}

func (s *jsonSource) next() (int, []entry, error) {
	s.row++
	s.input.until = s.decoder.InputOffset() + s.maxRow
	raw, err := s.readItem()
	if errors.Is(err, errRowTooLong) {
		return 0, nil, rowTooLong(s.row, s.maxRow, "")
	} else if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return 0, nil, rowError(s.row, "the file is not valid JSON: %v at byte %d%s", syntax.Err, syntax.ByteOffset, syntaxHint(syntax.Err))
	} else if err != nil {
		return 0, nil, err
	}
	item, err := jsonv.Parse(string(raw))
	if err != nil {
		return 0, nil, rowError(s.row, "%v", err)
	}
	if !item.IsObject() {
		return 0, nil, &BadRow{rowError(s.row, "an item must be an object, not %s", fault.Excerpt(item.Raw()))}
	}
	s.entries = s.entries[:0]
	err = s.split("", item)
	return s.row, s.entries, err
}

// syntaxHint names what people and programs write that JSON does not have.
func syntaxHint(err error) string {
	for characters, what := range map[string]string{
		"NI": "NaN or Infinity; write null", "/#": "comments", "`": "code fences", ",]}": "comma after the last value",
	} {
		for _, c := range characters {
			if strings.Contains(err.Error(), fmt.Sprintf("character %q at start", c)) {
				return ". JSON has no " + what
			}
		}
	}
	return ""
}

func (s *jsonSource) readItem() (jsontext.Value, error) {
	for ; s.opening > 0; s.opening-- {
		if _, err := s.decoder.ReadToken(); err != nil {
			return nil, err
		}
	}
	if s.depth == 0 || s.decoder.PeekKind() != ']' {
		return s.decoder.ReadValue()
	}
	// The list has ended, and only a response's meta may follow it.
	for {
		token, err := s.decoder.ReadToken()
		switch kind := token.Kind(); {
		case err != nil:
			return nil, err
		case kind == '"' && s.decoder.StackDepth() == 1 && token.String() == "meta":
			if err := s.decoder.SkipValue(); err != nil {
				return nil, err
			}
		case kind != ']' && kind != '}':
			return nil, rowError(s.row, "the file goes on after its list of items, at byte %d", s.decoder.InputOffset())
		}
	}
}

// split takes the members of an item, and those of its related items under names such as author.email.
func (s *jsonSource) split(prefix string, item jsonv.Value) error {
	for name, value := range item.Members() {
		if prefix == "" && value.IsObject() && s.columns.isRelation(name) {
			if err := s.split(name+".", value); err != nil {
				return err
			}
			continue
		}
		h, err := s.columns.headingFor(prefix+name, s.row)
		if err != nil {
			return err
		}
		c := h.target()
		if c == nil {
			continue
		}
		for _, earlier := range s.entries {
			if earlier.column == c && !earlier.heading.superseded {
				return &BadRow{rowError(s.row, "two names stand for the field %q", c.Name()).On(c.Field.Name)}
			}
		}
		e := entry{column: c, heading: h, json: value}
		if value.IsString() {
			e.text = value.Text()
		}
		s.entries = append(s.entries, e)
	}
	return nil
}
