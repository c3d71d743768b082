package openapi

import (
	"strings"

	"github.com/daas-project/daas/internal/model/catalog"
)

// calls describes the item calls on one collection.
type calls struct {
	*subject
	collection *catalog.Collection
}

func parameters(names string) (refs []any) {
	for name := range strings.FieldsSeq(names) {
		refs = append(refs, ref("parameters", name))
	}
	return refs
}

func asJSON(schema object) object { return object{"application/json": object{"schema": schema}} }

// operation takes no body if `body` is nil.
func (c calls) operation(verb, summary, query string, body, answer object, statuses ...string) object {
	responses := object{"default": ref("responses", "Refusal")}
	for _, status := range statuses {
		responses[status] = object{"description": "Done.", "content": asJSON(answer)}
	}
	operation := object{
		"operationId": verb + "_" + c.names[c.collection], "summary": summary, "tags": []string{c.collection.Name},
		"parameters": parameters(query), "responses": responses,
	}
	if body != nil {
		// A delete may have a filter instead.
		operation["requestBody"] = object{"required": verb != "deleteMany", "content": asJSON(body)}
	}
	return operation
}

func data(schema object) object { return having(object{"data": schema}, "data") }

func (c calls) item(action catalog.Action) object {
	return ref("schemas", c.name(c.collection, action))
}

// writeResult is what a write returns: null, where the caller cannot read the result.
func (c calls) writeResult() object {
	if !c.Can(c.collection, catalog.Read) {
		return null
	}
	return anyOf(c.item(catalog.Read), null)
}

func (c calls) onMany() object {
	operations, keys := object{}, listOf(valueSchema(keyType(c.collection)))
	query := having(object{"filter": object{"type": "object"}})
	changed := func(count string) object {
		return data(having(object{count: object{"type": "integer"}, "keys": keys}, count, "keys"))
	}
	if c.Can(c.collection, catalog.Read) {
		operations["get"] = c.operation("list", "List or aggregate items",
			"fields filter search sort limit page offset cursor deep aggregate groupBy count geometry", nil,
			having(object{"data": listOf(c.item(catalog.Read)), "meta": ref("schemas", "ListMeta")}, "data", "meta"), "200")
	}
	if c.Can(c.collection, catalog.Create) {
		item := c.item(catalog.Create)
		create := c.operation("create", "Create one item or several", "fields dry_run keep_stamps", anyOf(item, listOf(item)),
			data(anyOf(c.writeResult(), listOf(c.writeResult()))), "201")
		operations["post"] = create
		if c.collection.Name == catalog.Files {
			form := having(object{"file": object{"type": "string", "contentMediaType": "application/octet-stream"}}, "file")
			create["requestBody"] = object{"required": true, "content": object{"multipart/form-data": object{"schema": form}}}
		}
	}
	if c.Can(c.collection, catalog.Update) {
		item := c.item(catalog.Update)
		operations["patch"] = c.operation("updateMany", "Update items by keys or by a filter", "filter dry_run",
			anyOf(having(object{"keys": keys, "query": query, "data": item}, "data"), listOf(item), item), changed("updated"), "200")
	}
	if c.Can(c.collection, catalog.Delete) {
		operations["delete"] = c.operation("deleteMany", "Delete items by keys or by a filter", "filter dry_run",
			anyOf(keys, having(object{"keys": keys, "query": query})), changed("deleted"), "200")
	}
	return operations
}

func (c calls) onOne() object {
	operations := object{}
	var upsert []any
	if c.Can(c.collection, catalog.Read) {
		operations["get"] = c.operation("read", "Read an item", "fields deep geometry", nil, data(c.item(catalog.Read)), "200")
	}
	if c.Can(c.collection, catalog.Create) {
		upsert = append(upsert, c.item(catalog.Create))
	}
	if c.Can(c.collection, catalog.Update) {
		upsert = append(upsert, c.item(catalog.Update))
		operations["patch"] = c.operation("update", "Update an item", "fields dry_run keep_stamps if_match",
			c.item(catalog.Update), data(c.writeResult()), "200")
	}
	if upsert != nil {
		operations["put"] = c.operation("upsert", "Update an item, or create it", "fields dry_run keep_stamps if_match",
			anyOf(upsert...), data(c.writeResult()), "200", "201")
	}
	if c.Can(c.collection, catalog.Delete) {
		operations["delete"] = c.operation("delete", "Delete an item", "dry_run if_match", nil, data(null), "200")
	}
	return operations
}
