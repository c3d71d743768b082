package schema

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

const (
	noAction = "NO ACTION"
	setNull  = "SET NULL"
	cascade  = "CASCADE"
)

var deleteActions = []string{noAction, "RESTRICT", cascade, setNull, "SET DEFAULT"}

// Named fills in the names that a client gave only in meta or in schema.
func (r Relation) Named() Relation {
	r.Collection = cmp.Or(r.Collection, r.Meta.text("many_collection"), r.Schema.Table)
	r.Field = cmp.Or(r.Field, r.Meta.text("many_field"), r.Schema.Column)
	r.RelatedCollection = cmp.Or(r.RelatedCollection, r.Meta.text("one_collection"), r.Schema.ForeignKeyTable)
	return r
}

// CreateRelation makes a foreign key with an index, or takes the one that the field has, and stores its metadata.
func (e *Editor) CreateRelation(ctx context.Context, r Relation) error {
	r = r.Named()
	if r.Collection == "" || r.Field == "" {
		return invalid("A relation needs a collection and a field.")
	}
	c, err := e.collection(ctx, r.Collection)
	if err != nil {
		return err
	}
	if f := c.Field(r.Field); f == nil || f.ToOne == nil {
		// In a full description, which has schema.table, it is the field that says whether it is indexed.
		if err := e.addForeignKey(ctx, e.cat, r, r.Schema.Table == ""); err != nil {
			return err
		}
	}
	return e.UpdateRelation(ctx, r.Collection, r.Field, r)
}

// columnsNamed finds the columns at one end of a foreign key.
func columnsNamed(c *catalog.Collection, names []string) ([]*catalog.Field, error) {
	var fields []*catalog.Field
	for _, name := range names {
		f := c.Field(name)
		switch {
		case f == nil || f.ToMany != nil:
			return nil, invalid("%q has no column %s for the relation.", c.Name, fault.Excerpt(name)).On(name)
		case f.Hash():
			return nil, invalid("The hash field %q cannot be part of a relation.", name).On(name)
		}
		fields = append(fields, f)
	}
	return fields, nil
}

func (e *Editor) addForeignKey(ctx context.Context, cat *catalog.Catalog, r Relation, index bool) error {
	many, one := cat.Collection(r.Collection), cat.Collection(r.RelatedCollection)
	if one == nil {
		return invalid("%q cannot refer to %s: there is no such collection.", r.Field, fault.Excerpt(r.RelatedCollection)).On(r.Field)
	}
	if err := requireTable(many); err != nil {
		return err
	}
	from, to := r.Schema.Columns, r.Schema.ForeignKeyColumns
	if len(from) == 0 {
		from = []string{r.Field}
	}
	if len(to) == 0 && r.Schema.ForeignKeyColumn != "" {
		to = []string{r.Schema.ForeignKeyColumn}
	} else if len(to) == 0 {
		to = catalog.Names(one.Key)
	}
	if one.Storage != catalog.Table || len(from) != len(to) || !slices.Contains(from, r.Field) {
		return invalid("%q cannot refer to %q, which is not a table with a key of %d column(s).", r.Field, one.Name, len(from)).On(r.Field)
	}
	columns, err := columnsNamed(many, from)
	if err != nil {
		return err
	}
	if _, err := columnsNamed(one, to); err != nil {
		return err
	}
	if err := refuseBuiltin(many.Field(r.Field)); err != nil {
		return err
	}
	onDelete, err := deleteAction(cmp.Or(r.Schema.OnDelete, noAction), columns)
	if err != nil {
		return err
	}
	// Metadata may be left from a foreign key that was dropped in SQL.
	if err := e.exec(ctx, "DELETE FROM daas.relations WHERE collection = $1 AND field = $2", many.Name, r.Field); err != nil {
		return err
	}
	err = e.alter(ctx, many, "ADD FOREIGN KEY ("+quote.Idents(from)+") REFERENCES "+one.SQL()+" ("+quote.Idents(to)+") ON DELETE "+onDelete)
	if err != nil || !index || columns[0].Indexed {
		return err
	}
	return e.index(ctx, many, from...)
}

func deleteAction(spelled string, columns []*catalog.Field) (string, error) {
	action := strings.ToUpper(spelled)
	if !slices.Contains(deleteActions, action) {
		return "", invalid("on_delete must be one of %s, not %s.", strings.Join(deleteActions, ", "), fault.Excerpt(spelled))
	}
	for _, f := range columns {
		if action == setNull && !f.Nullable {
			return "", invalid("on_delete cannot be SET NULL, because %q is not nullable.", f.Name).On(f.Name)
		}
	}
	return action, nil
}

func (e *Editor) relation(ctx context.Context, collection, field string) (*catalog.Relation, error) {
	c, err := e.collection(ctx, collection)
	if err != nil {
		return nil, err
	}
	f := c.Field(field)
	if f == nil || f.ToOne == nil {
		return nil, fault.New(fault.NotFound, "%q has no relation %s.", collection, fault.Excerpt(field))
	}
	return f.ToOne, refuseBuiltin(f)
}

func refuseRepointing(r *catalog.Relation) error {
	return conflict("%q refers to %q. Delete that relation before making another.", r.Field.Name, r.One.Name).On(r.Field.Name)
}

// UpdateRelation merges a patch into a relation's metadata, and sets what a delete does. Setting
// meta.one_field creates, renames or removes the to-many field.
func (e *Editor) UpdateRelation(ctx context.Context, collection, field string, patch Relation) error {
	r, err := e.relation(ctx, collection, field)
	if err != nil {
		return err
	}
	if patch.RelatedCollection != "" && patch.RelatedCollection != r.One.Name {
		return refuseRepointing(r)
	}
	if err := e.saveRelation(ctx, r, patch.Meta); err != nil {
		return err
	}
	if patch.Schema.OnDelete == "" || strings.EqualFold(patch.Schema.OnDelete, r.OnDelete) {
		return nil
	}
	return e.setOnDelete(ctx, r, patch.Schema.OnDelete)
}

// definitionTail matches a foreign key's ON DELETE clause, if any, and the clauses that follow it.
var definitionTail = regexp.MustCompile(`(?: ON DELETE (?:RESTRICT|CASCADE|SET NULL|SET DEFAULT)(?: \(.*\))?)?` +
	`((?: DEFERRABLE| INITIALLY DEFERRED| NOT ENFORCED| NOT VALID)*)$`)

// setOnDelete recreates the constraint from its own definition, so that the rest of it is kept.
func (e *Editor) setOnDelete(ctx context.Context, r *catalog.Relation, spelled string) error {
	action, err := deleteAction(spelled, r.Columns)
	if err != nil {
		return err
	}
	var definition string
	if err := e.tx.QueryRow(ctx, statements["constraint_definition"], r.Many.OID, r.Constraint).Scan(&definition); err != nil {
		return err
	}
	name := quote.Ident(r.Constraint)
	definition = definitionTail.ReplaceAllString(definition, " ON DELETE "+action+"$1")
	return e.alter(ctx, r.Many, "DROP CONSTRAINT "+name+", ADD CONSTRAINT "+name+" "+definition)
}

func (e *Editor) saveRelation(ctx context.Context, r *catalog.Relation, patch Meta) error {
	meta := metaOf(r.Meta).with(patch).without(RelationDefaults)
	for _, derived := range relationSettings {
		delete(meta, derived)
	}
	if err := checkRelationMeta(r, patch); err != nil {
		return err
	}
	if _, named := patch["one_field"]; named {
		if err := e.nameAlias(ctx, r, meta.text("one_field")); err != nil {
			return err
		}
	}
	return e.exec(ctx, statements["save_relation"], r.Many.Name, r.Field.Name, jsonv.Of(meta).Raw())
}

func checkRelationMeta(r *catalog.Relation, patch Meta) error {
	for _, key := range []string{"one_field", "junction_field", "sort_field", "one_deselect_action"} {
		if !patch[key].IsNull() && !patch[key].IsString() {
			return invalid("meta.%s must be a string or null.", key)
		}
	}
	for _, key := range []string{"junction_field", "sort_field"} {
		name := patch.text(key)
		if f := r.Many.Field(name); name != "" && (f == nil || f.ToMany != nil || f == r.Field) {
			return invalid("meta.%s must be another column of %q, and %s is not.", key, r.Many.Name, fault.Excerpt(name))
		}
	}
	if action := patch.text("one_deselect_action"); action != "" && action != "nullify" && action != "delete" {
		return invalid("meta.one_deselect_action must be nullify or delete, not %s.", fault.Excerpt(action))
	}
	return nil
}

// DeleteRelation drops a foreign key and its to-many field. The column and its values stay.
func (e *Editor) DeleteRelation(ctx context.Context, collection, field string) error {
	r, err := e.relation(ctx, collection, field)
	if err != nil {
		return err
	}
	if err := e.nameAlias(ctx, r, ""); err != nil {
		return err
	}
	if err := e.alter(ctx, r.Many, "DROP CONSTRAINT "+quote.Ident(r.Constraint)); err != nil {
		return err
	}
	// Left in place, these would ask for the relation again at the field's next update.
	meta := metaOf(r.Field.Meta)
	meta.mark(specialM2O, false)
	meta.mark(specialFile, false)
	if err := e.saveField(ctx, collection, field, meta); err != nil {
		return err
	}
	return e.exec(ctx, statements["forget_relation"], collection, field)
}
