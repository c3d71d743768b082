package read

import (
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
)

// Key is the values of an item's key columns, in PostgreSQL's text form.
type Key []string

var partEscaper = strings.NewReplacer("%", "%25", ",", "%2C")

// String formats the key as the API does.
func (k Key) String() string {
	if len(k) == 1 {
		return k[0]
	}
	parts := make([]string, len(k))
	for i, part := range k {
		parts[i] = partEscaper.Replace(part)
	}
	return strings.Join(parts, ",")
}

// AppendJSON appends the key as a response shows it.
func (k Key) AppendJSON(out []byte, c *catalog.Collection) []byte {
	if len(k) == 1 && c.Key[0].Type.Kind == catalog.Integer {
		return append(out, k[0]...)
	}
	shown := slices.Clone(k)
	for i, f := range c.Key {
		if f.Type.Kind == catalog.Timestamptz || f.Type.Kind == catalog.Timestamp {
			shown[i] = string(appendTimestamp(nil, []byte(strings.Replace(k[i], "+00:00", "+00", 1))))
		}
		if f.Type.Kind == catalog.Binary {
			shown[i] = strings.Trim(string(appendValue(nil, []byte(k[i]), pgtype.ByteaOID)), `"`)
		}
	}
	return jsonv.AppendString(out, shown.String())
}

// RequireKey returns an error for a collection that has no key.
func RequireKey(c *catalog.Collection) error {
	if c.Key == nil {
		return invalidQuery("%q has no key, so its items can be reached only by a filter.", c.Name)
	}
	return nil
}

// ParseKey reads a key from a segment of a path, which is still percent-encoded. A value that is invalid
// for the key's type gives NotFound, as a missing item does.
func ParseKey(c *catalog.Collection, segment string) (Key, error) {
	if err := RequireKey(c); err != nil {
		return nil, err
	}
	parts := []string{segment}
	if len(c.Key) > 1 {
		if !strings.Contains(segment, ",") {
			// Many clients encode the whole key once more.
			segment, _ = url.PathUnescape(segment)
		}
		parts = strings.Split(segment, ",")
	}
	if len(parts) != len(c.Key) {
		return nil, invalidQuery("The key of %q has %d parts, joined by commas.", c.Name, len(c.Key))
	}
	for i, part := range parts {
		text, err := url.PathUnescape(part)
		if err == nil {
			_, err = catalog.TextType.ParseText(text)
		}
		if err != nil {
			return nil, invalidQuery("The key holds a NUL, invalid UTF-8 or a bad percent sign.")
		}
		if parts[i], err = c.Key[i].Type.ParseText(text); err != nil {
			return nil, NotFound(c, segment)
		}
	}
	return parts, nil
}

// KeyFromJSON reads a key from a body: a value or, for a composite key, its parts joined or listed.
func KeyFromJSON(c *catalog.Collection, v jsonv.Value) (Key, error) {
	if err := RequireKey(c); err != nil {
		return nil, err
	}
	parts := []jsonv.Value{v}
	if len(c.Key) > 1 && (v.IsArray() || v.IsString()) {
		parts = v.Head(len(c.Key) + 1)
	}
	if len(parts) != len(c.Key) || slices.ContainsFunc(parts, func(v jsonv.Value) bool { return !v.IsScalar() }) {
		return nil, invalidPayload("%s is not a key of %q.", fault.Excerpt(v.Raw()), c.Name)
	}
	key := make(Key, len(parts))
	for i, part := range parts {
		text, err := part.Text(), error(nil)
		if len(parts) > 1 && v.IsString() {
			text, err = url.PathUnescape(text)
		}
		if err == nil {
			key[i], err = c.Key[i].Type.ParseText(text)
		}
		if err != nil {
			return nil, invalidPayload("In a key of %q, %v.", c.Name, err).On(c.Key[i].Name)
		}
	}
	return key, nil
}

// Matches renders the condition that columns of the request's own row equal these values.
func Matches(fields []*catalog.Field, value func(i int) string) string {
	parts := make([]string, len(fields))
	for i, f := range fields {
		column, t := f.Type.Comparable(Row + "." + f.SQL())
		parts[i] = column + " " + t.Operator("=") + " " + value(i) + "::" + t.SQL
	}
	return strings.Join(parts, " AND ")
}

// Equal is Matches for values that it binds.
func (b *Builder) Equal(fields []*catalog.Field, values []string) string {
	return Matches(fields, func(i int) string { return b.sql.Bind(values[i]) })
}

// Distinct removes duplicate keys.
func Distinct(keys []Key) []Key {
	seen := map[string]bool{}
	return slices.DeleteFunc(keys, func(k Key) bool {
		again := seen[k.String()]
		seen[k.String()] = true
		return again
	})
}
