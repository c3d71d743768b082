package server

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items/executor"
	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/policysync/reconcile"
	"github.com/daas-project/daas/internal/schema"
)

func (s *Server) schemaRoutes() {
	s.route("GET", "/api/collections", describeHandler(allCollections))
	s.route("GET", "/api/collections/:collection", describeHandler(oneCollection))
	s.adminRoute("POST", "/api/collections", createCollections)
	s.adminRoute("PATCH", "/api/collections/:collection", updateCollection)
	s.adminRoute("DELETE", "/api/collections/:collection", deleteCollection)
	s.adminRoute("POST", "/api/collections/:collection/rename", renameCollection)

	s.route("GET", "/api/fields", describeHandler(allFields))
	s.route("GET", "/api/fields/:collection", describeHandler(collectionFields))
	s.route("GET", "/api/fields/:collection/:field", describeHandler(oneField))
	s.adminRoute("POST", "/api/fields/:collection", createFields)
	s.adminRoute("PATCH", "/api/fields/:collection", updateFields)
	s.adminRoute("PATCH", "/api/fields/:collection/:field", updateField)
	s.adminRoute("DELETE", "/api/fields/:collection/:field", deleteField)
	s.adminRoute("POST", "/api/fields/:collection/:field/rename", renameField)

	s.route("GET", "/api/relations", describeHandler(allRelations))
	s.route("GET", "/api/relations/:collection", describeHandler(collectionRelations))
	s.route("GET", "/api/relations/:collection/:field", describeHandler(oneRelation))
	s.adminRoute("POST", "/api/relations", createRelations)
	s.adminRoute("PATCH", "/api/relations/:collection/:field", updateRelation)
	s.adminRoute("DELETE", "/api/relations/:collection/:field", deleteRelation)
}

// describer gives the part of the schema that a path names.
type describer func(a *catalog.Access, collection, field string) (any, error)

func describeHandler(describe describer) handler {
	return func(c *call) error {
		return c.respond(describe(c.access, c.param("collection"), c.param("field")))
	}
}

// inCollection is a describer for a path that names a collection.
func inCollection(describe func(a *catalog.Access, c *catalog.Collection, field string) (any, error)) describer {
	return func(a *catalog.Access, collection, field string) (any, error) {
		c, err := a.Collection(collection)
		if err != nil {
			return nil, err
		}
		return describe(a, c, field)
	}
}

var (
	oneCollection = inCollection(func(a *catalog.Access, c *catalog.Collection, _ string) (any, error) {
		return schema.DescribeCollection(a, c), nil
	})
	collectionFields = inCollection(func(a *catalog.Access, c *catalog.Collection, _ string) (any, error) {
		return schema.DescribeFields(a, c), nil
	})
	oneField = inCollection(func(a *catalog.Access, c *catalog.Collection, field string) (any, error) {
		return schema.DescribeField(a, c, field)
	})
	collectionRelations = inCollection(func(a *catalog.Access, c *catalog.Collection, _ string) (any, error) {
		return schema.DescribeRelations(a, c), nil
	})
	oneRelation = inCollection(func(a *catalog.Access, c *catalog.Collection, field string) (any, error) {
		return schema.DescribeRelation(a, c, field)
	})
)

func allCollections(a *catalog.Access, _, _ string) (any, error) {
	return schema.DescribeCollections(a), nil
}

func allFields(a *catalog.Access, _, _ string) (any, error) {
	fields := []schema.Field{}
	for _, c := range a.Catalog.Collections {
		fields = append(fields, schema.DescribeFields(a, c)...)
	}
	return fields, nil
}

func allRelations(a *catalog.Access, _, _ string) (any, error) {
	return schema.DescribeRelations(a, nil), nil
}

// subject names a collection or a field.
type subject struct{ collection, field string }

func (c *call) subject() subject { return subject{c.param("collection"), c.param("field")} }

// editSchema makes a change and syncs in one transaction. It responds with the descriptions of the subjects
// that the edit returns: a list if the body was one, and null if there are none.
func (c *call) editSchema(describe describer, edit func(*schema.Editor) ([]subject, error)) error {
	q, err := c.query("dry_run")
	if err != nil {
		return err
	}
	var described []any
	err = c.editRules(q.DryRun, func(ctx context.Context, tx pgx.Tx, cat *catalog.Catalog) error {
		editor, err := schema.Edit(ctx, tx, cat)
		if err != nil {
			return err
		}
		subjects, err := edit(editor)
		if err != nil || subjects == nil {
			return err
		}
		if cat, err = editor.Catalog(ctx); err != nil {
			return err
		}
		described = make([]any, len(subjects))
		for i, s := range subjects {
			if described[i], err = describe(cat.Access(nil, true), s.collection, s.field); err != nil {
				return err
			}
		}
		return nil
	})
	status := http.StatusOK
	if c.r.Method == http.MethodPost && !strings.HasSuffix(c.w.route.pattern, "/rename") {
		status = http.StatusCreated
	}
	switch {
	case err != nil:
		return err
	case described == nil || c.payload.IsArray():
		return c.sendData(status, described)
	}
	return c.sendData(status, described[0])
}

// descriptions reads a body that is one description or, if `list` allows, several.
func descriptions[T schema.Collection | schema.Field | schema.Relation](c *call, list bool) ([]T, error) {
	body, err := c.body()
	if err != nil {
		return nil, err
	}
	several := list && body.IsArray()
	if !several {
		body = jsonv.Trusted("[" + cmp.Or(body.Raw(), "null") + "]")
	}
	if body.Len() == 0 {
		return nil, fault.New(fault.InvalidPayload, "The list is empty.")
	}
	var all []T
	for element := range body.Elements() {
		description, err := schema.Decode[T](element)
		if err != nil {
			return nil, err
		}
		for _, path := range schema.Ignored[T](element) {
			if several {
				path = cmp.Or(element.Get("field").Text(), element.Get("collection").Text()) + "." + path
			}
			c.ignore(path)
		}
		all = append(all, description)
	}
	return all, nil
}

// editEach applies an edit to each description in the body.
func editEach[T schema.Collection | schema.Field | schema.Relation](
	c *call, list bool, describe describer, edit func(*schema.Editor, T) (subject, error),
) error {
	all, err := descriptions[T](c, list)
	if err != nil {
		return err
	}
	return c.editSchema(describe, func(e *schema.Editor) ([]subject, error) {
		subjects := make([]subject, len(all))
		for i, description := range all {
			if subjects[i], err = edit(e, description); err != nil {
				return nil, err
			}
		}
		return subjects, nil
	})
}

func createCollections(c *call) error {
	all, err := descriptions[schema.Collection](c, true)
	if err != nil {
		return err
	}
	subjects := make([]subject, len(all))
	for i, collection := range all {
		subjects[i].collection = collection.Collection
	}
	return c.editSchema(oneCollection, func(e *schema.Editor) ([]subject, error) {
		return subjects, e.CreateCollections(c.ctx, all...)
	})
}

func updateCollection(c *call) error {
	return editEach(c, false, oneCollection, func(e *schema.Editor, patch schema.Collection) (subject, error) {
		return c.subject(), e.UpdateCollection(c.ctx, c.param("collection"), patch)
	})
}

func deleteCollection(c *call) error {
	return c.editSchema(nil, func(e *schema.Editor) ([]subject, error) {
		return nil, e.DeleteCollection(c.ctx, c.param("collection"))
	})
}

func createFields(c *call) error {
	return editEach(c, true, oneField, func(e *schema.Editor, f schema.Field) (subject, error) {
		return subject{c.param("collection"), f.Field}, e.CreateField(c.ctx, c.param("collection"), f)
	})
}

func updateFields(c *call) error {
	return editEach(c, true, oneField, func(e *schema.Editor, patch schema.Field) (subject, error) {
		return subject{c.param("collection"), patch.Field}, e.UpdateField(c.ctx, c.param("collection"), patch.Field, patch)
	})
}

func updateField(c *call) error {
	return editEach(c, false, oneField, func(e *schema.Editor, patch schema.Field) (subject, error) {
		return c.subject(), e.UpdateField(c.ctx, c.param("collection"), c.param("field"), patch)
	})
}

func deleteField(c *call) error {
	return c.editSchema(nil, func(e *schema.Editor) ([]subject, error) {
		return nil, e.DeleteField(c.ctx, c.param("collection"), c.param("field"))
	})
}

func createRelations(c *call) error {
	return editEach(c, true, oneRelation, func(e *schema.Editor, r schema.Relation) (subject, error) {
		r = r.Named()
		return subject{r.Collection, r.Field}, e.CreateRelation(c.ctx, r)
	})
}

func updateRelation(c *call) error {
	return editEach(c, false, oneRelation, func(e *schema.Editor, patch schema.Relation) (subject, error) {
		return c.subject(), e.UpdateRelation(c.ctx, c.param("collection"), c.param("field"), patch)
	})
}

func deleteRelation(c *call) error {
	return c.editSchema(nil, func(e *schema.Editor) ([]subject, error) {
		return nil, e.DeleteRelation(c.ctx, c.param("collection"), c.param("field"))
	})
}

func (c *call) newName() (string, error) {
	body, err := c.body()
	if err != nil {
		return "", err
	}
	if body.Len() > 1 {
		return "", fault.New(fault.InvalidPayload, `The body is {"to": "the new name"}, with nothing else.`)
	}
	return requiredText(body, "to")
}

func renameCollection(c *call) error {
	to, err := c.newName()
	if err != nil {
		return err
	}
	return c.editSchema(oneCollection, func(e *schema.Editor) ([]subject, error) {
		name, err := e.RenameCollection(c.ctx, c.param("collection"), to)
		return []subject{{collection: name}}, err
	})
}

func renameField(c *call) error {
	to, err := c.newName()
	if err != nil {
		return err
	}
	return c.editSchema(oneField, func(e *schema.Editor) ([]subject, error) {
		return []subject{{c.param("collection"), to}}, e.RenameField(c.ctx, c.param("collection"), c.param("field"), to)
	})
}

// editRules runs an edit of the schema or the rules as the owner, on behalf of the caller.
func (c *call) editRules(dryRun bool, edit reconcile.Edit) error {
	return c.request.Run(c.ctx, executor.Plan{Mode: executor.Rules, DryRun: dryRun, AsOwner: edit})
}
