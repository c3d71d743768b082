// Package snapshot keeps a database's collections and rules in a YAML file: [Take] describes them, with no
// users, items or secrets, and [Apply] makes a database match a file.
package snapshot

import (
	"bytes"
	_ "embed"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/postgres/sqlfile"
)

//go:embed snapshot.sql
var statementsFile string

var statements = sqlfile.Statements(statementsFile)

const version = 1

// Snapshot is the content of a file. Public comes last and is required, so a file that was cut short is refused.
type Snapshot struct {
	Version int `yaml:"version"`
	// RulesOnly leaves the schema to migrations. Collections and Relations then hold only metadata.
	RulesOnly bool `yaml:"rules_only,omitempty"`
	// These three say which tables are adopted, unless that is the default. They keep a table that the file does not
	// describe from being mistaken for a dropped one.
	Schemas     []string     `yaml:"schemas,omitempty,flow"`
	Adopt       []string     `yaml:"adopt,omitempty,flow"`
	LetGo       []string     `yaml:"let_go,omitempty,flow"`
	Enums       []enum       `yaml:"enums,omitempty"`
	Collections []collection `yaml:"collections"`
	Relations   []relation   `yaml:"relations"`
	Scopes      []scoping    `yaml:"scopes,omitempty"`
	Policies    []policy     `yaml:"policies"`
	Roles       []role       `yaml:"roles"`
	// Public are the policies of everyone who is signed in.
	Public []string `yaml:"public,flow"`
}

type enum struct {
	Name   string   `yaml:"name"`
	Labels []string `yaml:"labels,flow"`
}

type collection struct {
	Name string `yaml:"collection"`
	// Kind is empty for a table. Definition and Options are those of a view.
	Kind       string   `yaml:"kind,omitempty"`
	Definition string   `yaml:"definition,omitempty"`
	Options    []string `yaml:"options,omitempty,flow"`
	Comment    string   `yaml:"comment,omitempty"`
	// Key is nil for all but the application's tables.
	Key  *[]string `yaml:"primary_key,omitempty,flow"`
	Meta value     `yaml:"meta,omitempty"`
	// Fields are all fields of a table, the added ones of a system collection, or those of a view that have metadata.
	Fields []field `yaml:"fields,omitempty"`
	// Constraints are the SQL, by name, of those that no field or relation describes.
	Constraints map[string]string `yaml:"constraints,omitempty"`
}

type field struct {
	Name       string `yaml:"field"`
	Type       string `yaml:"type,omitempty"`
	DataType   string `yaml:"data_type,omitempty"`
	MaxLength  int    `yaml:"max_length,omitempty"`
	Precision  int    `yaml:"precision,omitempty"`
	Scale      int    `yaml:"scale,omitempty"`
	NotNull    bool   `yaml:"not_null,omitempty"`
	Unique     bool   `yaml:"unique,omitempty"`
	Indexed    bool   `yaml:"indexed,omitempty"`
	Increment  string `yaml:"increment,omitempty"`
	Default    value  `yaml:"default,omitempty"`
	DefaultSQL string `yaml:"default_sql,omitempty"`
	Generated  string `yaml:"generated,omitempty"`
	Meta       value  `yaml:"meta,omitempty"`
}

const (
	alias = "alias"
	// The values of increment.
	byDefault, always = "by_default", "always"
)

type relation struct {
	Collection string `yaml:"collection"`
	Field      string `yaml:"field"`
	Related    string `yaml:"related_collection,omitempty"`
	// Columns are given for a composite key, and References unless they are the related collection's key.
	Columns    []string `yaml:"columns,omitempty,flow"`
	References []string `yaml:"references,omitempty,flow"`
	OnDelete   string   `yaml:"on_delete,omitempty"`
	Meta       value    `yaml:"meta,omitempty"`
}

// entry is what policies and roles have in common.
type entry struct {
	Name string `yaml:"name"`
	// ID is given where the name is not enough: it is not unique, a rule mentions the id, or DaaS seeded it.
	ID string `yaml:"id,omitempty"`
	// Was is a former name, by which a renamed one is still found. It is only ever read.
	Was         string `yaml:"was,omitempty"`
	Icon        string `yaml:"icon,omitempty"`
	Description string `yaml:"description,omitempty"`
	// Values holds the other fields, including those that an admin has added.
	Values value `yaml:"values,omitempty"`

	// row is its id in the database.
	row string
}

type policy struct {
	entry       `yaml:",inline"`
	Admin       bool         `yaml:"admin_access,omitempty"`
	App         bool         `yaml:"app_access,omitempty"`
	Delegate    bool         `yaml:"delegate_access,omitempty"`
	Permissions []permission `yaml:"permissions,omitempty"`
}

type permission struct {
	Collection string `yaml:"collection"`
	Action     string `yaml:"action"`
	Filter     value  `yaml:"filter,omitempty"`
	// Fields is nil for all.
	Fields     *[]string `yaml:"fields,omitempty,flow"`
	Validation value     `yaml:"validation,omitempty"`
	Presets    value     `yaml:"presets,omitempty"`

	row string
}

// role refers to policies and roles by name, or by id where the name is ambiguous.
type role struct {
	entry    `yaml:",inline"`
	Parent   string   `yaml:"parent,omitempty"`
	Policies []string `yaml:"policies,omitempty,flow"`
	// Grantable are the roles that its holders may give.
	Grantable []string `yaml:"grantable_roles,omitempty,flow"`
}

func (c collection) name() string { return c.Name }
func (f field) name() string      { return f.Name }
func (e enum) name() string       { return e.Name }
func (r relation) name() string   { return r.Collection + "." + r.Field }

// find returns the element of that name, or nil.
func find[T interface{ name() string }](list []T, name string) *T {
	if i := slices.IndexFunc(list, func(e T) bool { return e.name() == name }); i >= 0 {
		return &list[i]
	}
	return nil
}

// same reports whether two parts of snapshots would be written alike.
func same[T any](a, b T) bool { return jsonv.Of(a).Raw() == jsonv.Of(b).Raw() }

// YAML is the snapshot as a file. Equal snapshots give equal bytes.
func (s *Snapshot) YAML() ([]byte, error) {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := encoder.Encode(s); err != nil {
		return nil, err
	}
	err := encoder.Close()
	return out.Bytes(), err
}
