package tabular

import (
	"bufio"
	"errors"
	"io"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/daas-project/daas/internal/base/jsonv"
)

// Unwrap parses a body such as {"format": "json", "data": [...], "onDuplicate": "skip"}, in which data may also be the text
// of a file. It returns the file and the other members, or nil for any other body, including a single item whose fields have
// such names. isField reports whether a name is a field's.
func Unwrap(body *io.SectionReader, maxRow int64, isField func(string) bool) (*io.SectionReader, url.Values) {
	input := &limitedReader{Reader: bufio.NewReader(io.NewSectionReader(body, 0, body.Size())), until: maxRow}
	decoder := jsontext.NewDecoder(input)
	next := func() (jsontext.Token, error) {
		input.until = decoder.InputOffset() + maxRow
		return decoder.ReadToken()
	}
	if token, err := next(); err != nil || token.Kind() != '{' {
		return nil, nil
	}
	var file *io.SectionReader
	options, isArray, hasNonField := url.Values{}, false, false
	for remaining := maxRow; decoder.PeekKind() == '"'; {
		token, err := next()
		if err != nil {
			return nil, nil
		}
		name := token.String()
		if name != "data" && name != "format" && isField(name) {
			return nil, nil
		}
		hasNonField = hasNonField || !isField(name)
		if name == "data" && decoder.PeekKind() == '[' {
			_, err = next()
			start := decoder.InputOffset() - 1
			for err == nil && decoder.StackDepth() > 1 {
				_, err = next()
			}
			file, isArray = io.NewSectionReader(body, start, decoder.InputOffset()-start), true
		} else if raw, readErr := decoder.ReadValue(); readErr != nil {
			err = readErr
		} else if value := jsonv.Trusted(string(raw)); name == "data" && value.IsString() {
			file = io.NewSectionReader(strings.NewReader(value.Text()), 0, int64(len(value.Text())))
		} else {
			remaining -= int64(len(name) + len(raw))
			if !value.IsNull() {
				options.Set(name, value.Text())
			}
		}
		if err != nil || remaining < 0 {
			return nil, nil
		}
	}
	if _, err := next(); err != nil || file == nil || !hasNonField {
		return nil, nil
	}
	if _, err := next(); !errors.Is(err, io.EOF) || !options.Has("format") && !options.Has("onDuplicate") && (!isArray || options.Has("meta") || isField("data")) {
		return nil, nil
	}
	if isArray && options.Get("format") == string(CSV) {
		// The client has read its CSV file already.
		options.Set("format", string(JSON))
	}
	return file, options
}
