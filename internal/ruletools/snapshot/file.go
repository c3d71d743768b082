package snapshot

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// File is a snapshot that was read, and knows on which line each part of it stands.
type File struct {
	Snapshot
	root *yaml.Node
}

// path leads to a part of a file by keys and positions.
type path []any

func (p path) to(steps ...any) path { return append(p[:len(p):len(p)], steps...) }

// lineError is an error in the file, or in applying one of its lines.
type lineError struct {
	line  int
	cause error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.cause) }
func (e *lineError) Unwrap() error { return e.cause }

// at puts the line in front of an error that is not nil.
func (f *File) at(p path, err error) error {
	if err == nil {
		return nil
	}
	_, line := f.node(p)
	return &lineError{line, err}
}

func (f *File) errorf(p path, format string, args ...any) error {
	return f.at(p, fmt.Errorf(format, args...))
}

// node returns nil, and the line of the nearest part that exists, if the path leads nowhere.
func (f *File) node(p path) (n *yaml.Node, line int) {
	n, line = f.root, f.root.Line
	for _, step := range p {
		var next *yaml.Node
		for i, child := range n.Content {
			if n.Kind == yaml.SequenceNode && step == i {
				next, line = child, child.Line
			} else if n.Kind == yaml.MappingNode && i%2 == 0 && step == child.Value {
				next, line = n.Content[i+1], child.Line
			}
		}
		n = next
		if n == nil {
			break
		}
	}
	return n, line
}

// Read parses a file and checks all that can be checked without a database.
func Read(content []byte) (*File, error) {
	content, err := decoded(content)
	if err != nil {
		return nil, err
	}
	var document, another yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(content))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, errors.New("line 1: the file is empty")
	} else if err != nil {
		return nil, reworded(err)
	}
	if err := decoder.Decode(&another); err == nil && another.Content[0].ShortTag() != "!!null" {
		return nil, fmt.Errorf("line %d: a second YAML document starts here, and a snapshot is one", another.Line)
	} else if err != nil && !errors.Is(err, io.EOF) {
		return nil, reworded(err)
	}
	f := &File{root: document.Content[0]}
	if n, _ := f.node(path{"version"}); n == nil || n.Value != fmt.Sprint(version) {
		return nil, f.errorf(path{"version"}, "this DaaS reads the snapshots that say `version: %d`, as `daas snapshot` writes them", version)
	}
	if err := rejectBlanks(f.root); err != nil {
		return nil, err
	}
	// Only a decoder can refuse unknown keys, and only a node knows its line.
	decoder = yaml.NewDecoder(bytes.NewReader(content))
	decoder.KnownFields(true)
	if err := decoder.Decode(&f.Snapshot); err != nil {
		return nil, reworded(err)
	}
	return f, f.validate()
}

// decoded returns UTF-8. UTF-16 is what a redirection in Windows PowerShell writes.
func decoded(content []byte) ([]byte, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range bytes.Lines(content) {
		number++
		if !utf8.Valid(line) || bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' && !strings.ContainsRune("\t\r\n", r) }) {
			return nil, fmt.Errorf("line %d: it holds a control character or is not UTF-8; save the file as UTF-8", number)
		}
	}
	return content, nil
}

// rejectBlanks keeps a `filter:` or `fields:` that was left empty by mistake from meaning everything.
func rejectBlanks(n *yaml.Node) error {
	for i, child := range n.Content {
		if child.Kind == yaml.ScalarNode && child.ShortTag() == "!!null" && child.Value == "" {
			if n.Kind == yaml.MappingNode && i%2 == 1 {
				return fmt.Errorf("line %d: %s has no value; give it one, or leave it out", n.Content[i-1].Line, n.Content[i-1].Value)
			}
			return fmt.Errorf("line %d: an entry is empty", child.Line)
		}
		if err := rejectBlanks(child); err != nil {
			return err
		}
	}
	return nil
}

var rewordings = []struct {
	pattern *regexp.Regexp
	wording string
}{
	{regexp.MustCompile(`^yaml: (unmarshal errors:\n  )?`), ""},
	{regexp.MustCompile(`\n  `), "\n"},
	// The library leaves out the number of the first line.
	{regexp.MustCompile(`^(found |mapping |did not find )`), "line 1: $1"},
	{regexp.MustCompile(`field (.*) not found in type snapshot\.(\w+)`), `a $2 has no key "$1"`},
	{regexp.MustCompile(`cannot unmarshal .* into \[\].*`), "expected a list"},
	{regexp.MustCompile(`cannot unmarshal .* into bool`), "expected true or false"},
	{regexp.MustCompile(`cannot unmarshal .* into int`), "expected a whole number"},
	{regexp.MustCompile(`cannot unmarshal .* into string`), "expected text"},
	{regexp.MustCompile(`cannot unmarshal .* into .*`), "expected keys with values"},
	{regexp.MustCompile(`found character that cannot start any token`), "it is indented with a tab, or a value needs quotes"},
}

// reworded takes Go's names out of the YAML library's errors.
func reworded(err error) error {
	message := err.Error()
	for _, r := range rewordings {
		message = r.pattern.ReplaceAllString(message, r.wording)
	}
	return errors.New(message)
}
