# What every document holds. An operation with x-needs is left out for a caller who lacks that.
openapi: 3.1.0
info:
  title: DaaS
  version: "1"
  description: The collections, fields and calls that you may use. PostgreSQL decides for each item.
servers: [{url: /api}]
security: [{bearer: []}]

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: An access token or a static token.}
  parameters:
    scope: {name: X-Resource-Uri, in: header, description: The path of the active scope., schema: {type: string}}
    resource_uri: {name: resource_uri, in: query, description: "The path of the active scope, in place of the header.", schema: {type: string}}
    key: &key {name: key, in: path, required: true, schema: {type: string}, description: "A composite key is its parts, joined by commas."}
    collection: &collection {name: collection, in: path, required: true, schema: {type: string}}
    field: &field {name: field, in: path, required: true, schema: {type: string}}
    fields: &fields {name: fields, in: query, schema: {type: string}, example: "*,author.name"}
    filter: &filter {name: filter, in: query, content: &json {application/json: {schema: {type: object}}}}
    deep: {name: deep, in: query, content: *json, description: "_filter, _sort, _limit and _offset, for each relation."}
    aggregate: {name: aggregate, in: query, content: *json, description: 'Such as {"sum": "total"}.'}
    groupBy: {name: groupBy, in: query, schema: {type: string}}
    search: &search {name: search, in: query, schema: {type: string}}
    sort: &sort {name: sort, in: query, schema: {type: string}, example: "-published_at,title"}
    limit: &limit {name: limit, in: query, schema: {type: integer, minimum: -1}, description: "25 by default; -1 is everything."}
    page: {name: page, in: query, schema: {type: integer, minimum: 0}}
    offset: {name: offset, in: query, schema: {type: integer, minimum: 0}}
    cursor: &cursor {name: cursor, in: query, schema: {type: string}, description: The last answer's meta.next_cursor.}
    count: {name: count, in: query, schema: {enum: [capped, exact, estimate, none]}}
    geometry: {name: geometry, in: query, schema: {enum: [text, geojson]}}
    keep_stamps: &keep_stamps {name: keep_stamps, in: query, schema: {type: boolean}, description: Lets an admin set stamped fields.}
    if_match: {name: If-Match, in: header, schema: {type: string}, description: "The item's ETag; 412 if it has changed since."}
    dry_run: &dry_run {name: dry_run, in: query, schema: {type: boolean}, description: Run the write and roll it back.}
  schemas:
    ListMeta:
      type: object
      required: [page, limit, offset, total, total_count, filter_count, total_pages, exact, next_cursor]
      properties:
        page: {type: integer}
        limit: {type: integer}
        offset: {type: integer}
        total: &counted {type: [integer, "null"]}
        total_count: *counted
        filter_count: *counted
        total_pages: *counted
        exact: {type: boolean, description: False if counting stopped short.}
        next_cursor: {type: [string, "null"]}
        omitted: {type: array, items: {type: string}, description: Fields that were asked for and may not be read.}
        ignored: {type: array, items: {type: string}, description: Input that had no effect.}
    Tokens:
      type: object
      required: [expires]
      properties: {access_token: {type: string}, refresh_token: {type: string}, expires: {type: integer, description: In milliseconds.}}
    Errors:
      type: object
      required: [errors]
      properties:
        errors:
          type: array
          items:
            type: object
            required: [message, extensions]
            properties:
              message: {type: string}
              extensions: {type: object, required: [code], properties: {code: {type: string}, field: {type: string}, row: {type: integer}}}
  responses:
    Refusal:
      description: Refused; nothing was changed.
      content: {application/json: {schema: {$ref: "#/components/schemas/Errors"}}}

# These are only for the paths below to repeat.
x-parts:
  - &Refusal {$ref: "#/components/responses/Refusal"}
  - &Bytes {description: The file., content: {"*/*": {}}}
  - &Object
    description: Done.
    content: {application/json: {schema: {type: object, required: [data], properties: {data: {type: object}}}}}
  - &List
    description: Done.
    content: {application/json: {schema: {type: object, required: [data], properties: {data: {type: array, items: {type: object}}}}}}
  - &Nothing
    description: Done.
    content: {application/json: {schema: {type: object, required: [data], properties: {data: {type: "null"}}}}}
  - &Tokens
    description: Done.
    content: {application/json: {schema: {type: object, required: [data], properties: {data: {$ref: "#/components/schemas/Tokens"}}}}}
  - &AnObject {required: true, content: *json}
  - &NewName
    required: true
    content: {application/json: {schema: {type: object, required: [to], properties: {to: {type: string}}}}}
  - &inScope {name: resource_uri, in: query, schema: {type: string}, description: The scope to ask in.}
  - &Credentials
    required: true
    content:
      application/json:
        schema:
          type: object
          required: [email, password]
          properties: {email: {type: string}, password: {type: string}, mode: &mode {enum: [json, cookie, session]}}
  - &RefreshToken
    content: {application/json: {schema: {type: object, properties: {refresh_token: {type: string}, mode: *mode}}}}
  - &Requests
    required: true
    content:
      application/json:
        schema:
          type: object
          required: [requests]
          properties:
            requests:
              type: array
              items: {type: object, required: [method, path], properties: {method: {type: string}, path: {type: string}, body: {}}}

paths:
  /health:
    get:
      operationId: health
      summary: Whether the server is ready
      tags: [server]
      security: []
      responses: {"200": *Object, default: *Refusal}
  /auth/login:
    post:
      operationId: login
      summary: Sign in
      tags: [sign-in]
      security: []
      requestBody: *Credentials
      responses: {"200": *Tokens, default: *Refusal}
  /auth/refresh:
    post:
      operationId: refresh
      summary: Trade a refresh token for new tokens
      tags: [sign-in]
      security: []
      requestBody: *RefreshToken
      responses: {"200": *Tokens, default: *Refusal}
  /auth/logout:
    post:
      operationId: logout
      summary: End a login
      tags: [sign-in]
      security: []
      requestBody: *RefreshToken
      responses: {"200": *Nothing, default: *Refusal}
  /users/me:
    get:
      operationId: readMe
      summary: Your profile
      tags: [account]
      responses: {"200": *Object, default: *Refusal}
    patch:
      operationId: updateMe
      summary: Change your profile or password
      tags: [account]
      requestBody: *AnObject
      responses: {"200": *Object, default: *Refusal}
  /permissions/me:
    get:
      operationId: myPermissions
      summary: What you may do
      tags: [account]
      responses: {"200": *Object, default: *Refusal}
  /scope/available:
    get:
      operationId: availableScopes
      summary: The scopes that you can work in
      tags: [account]
      responses: {"200": *List, default: *Refusal}
  /changes/{collection}:
    get:
      operationId: changes
      summary: Follow the changes to a collection
      tags: [items]
      x-needs: read
      parameters: [*collection, *fields, *filter, {name: Last-Event-ID, in: header, schema: {type: string}}]
      responses: {"200": {description: Server-sent events., content: {text/event-stream: {}}}, default: *Refusal}
  /utils/sort/{collection}:
    post:
      operationId: sort
      summary: Move an item to the place of another
      tags: [items]
      x-needs: update
      parameters: [*collection]
      requestBody: {required: true, content: {application/json: {schema: {type: object, required: [item, to]}}}}
      responses: {"200": *Object, default: *Refusal}
  /batch:
    post:
      operationId: batch
      summary: Run item calls in one transaction
      tags: [items]
      parameters: [*dry_run]
      requestBody: *Requests
      responses: {"200": *List, default: *Refusal}
  /utils/export/{collection}:
    get:
      operationId: export
      summary: Export items
      tags: [items]
      x-needs: read
      parameters: [*collection, {name: format, in: query, schema: {enum: [json, csv, xlsx]}}, *fields, *filter, *search, *sort, *limit]
      responses: {"200": *Bytes, default: *Refusal}
  /utils/import/{collection}:
    post:
      operationId: import
      summary: Import items
      tags: [items]
      x-needs: create
      parameters:
        - *collection
        - {name: onDuplicate, in: query, schema: {enum: [error, skip, update]}}
        - {name: sheet, in: query, schema: {type: string}}
        - {name: map, in: query, content: *json, description: The field for each header.}
        - {name: create, in: query, schema: {type: boolean}, description: Make the collection from the file.}
        - {name: types, in: query, content: *json, description: "With create, the types of some fields."}
        - {name: firstRow, in: query, schema: {type: integer, minimum: 1}}
        - {name: totals, in: query, schema: {enum: [skip, keep]}}
        - {name: normalize, in: query, schema: {type: boolean}}
        - *keep_stamps
        - *dry_run
      requestBody:
        required: true
        content: {text/csv: {}, application/json: {}, multipart/form-data: {}, application/vnd.openxmlformats-officedocument.spreadsheetml.sheet: {}}
      responses: {"200": *Object, default: *Refusal}
  /assets/{key}:
    get:
      operationId: asset
      summary: The bytes of a file
      tags: [daas_files]
      x-needs: read daas_files
      parameters:
        - *key
        - {name: link, in: query, schema: {type: string}, description: "From POST /files/{key}/url. It stands in for the token and the scope."}
        - {name: download, in: query, schema: {type: string}}
        - {name: width, in: query, schema: &side {type: integer, minimum: 1, maximum: 4096}}
        - {name: height, in: query, schema: *side}
        - {name: fit, in: query, schema: {enum: [cover, contain, inside, outside]}}
        - {name: quality, in: query, schema: {type: integer, minimum: 1, maximum: 100}}
        - {name: format, in: query, schema: {enum: [jpg, png, webp, auto]}}
        - {name: withoutEnlargement, in: query, schema: {type: boolean}}
      responses: {"200": *Bytes, default: *Refusal}
  /files/{key}/url:
    post:
      operationId: fileLink
      summary: A short-lived link to a file, which needs no header or cookie
      tags: [daas_files]
      x-needs: read daas_files
      parameters: [*key]
      responses:
        "200":
          description: Done.
          content:
            application/json:
              schema:
                type: object
                required: [data]
                properties:
                  data:
                    type: object
                    required: [url, expires_at]
                    properties:
                      url: {type: string, description: "A path and a query, on the API's origin."}
                      expires_at: {type: string, format: date-time}
        default: *Refusal
  /shares/{key}/item:
    get:
      operationId: sharedItem
      summary: An item that was shared with you
      tags: [daas_shares]
      parameters: [*key]
      responses: {"200": *Object, default: *Refusal}
  /collections:
    get:
      operationId: listCollections
      summary: List collections
      tags: [schema]
      responses: {"200": *List, default: *Refusal}
    post:
      operationId: createCollection
      summary: Create a collection
      tags: [schema]
      x-needs: admin
      requestBody: *AnObject
      responses: {"201": *Object, default: *Refusal}
  /collections/{collection}:
    get:
      operationId: readCollection
      summary: Describe a collection
      tags: [schema]
      parameters: [*collection]
      responses: {"200": *Object, default: *Refusal}
    patch:
      operationId: updateCollection
      summary: Change a collection
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      requestBody: *AnObject
      responses: {"200": *Object, default: *Refusal}
    delete:
      operationId: deleteCollection
      summary: Delete a collection with its items
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      responses: {"200": *Nothing, default: *Refusal}
  /collections/{collection}/rename:
    post:
      operationId: renameCollection
      summary: Rename a collection, in its rules too
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      requestBody: *NewName
      responses: {"200": *Object, default: *Refusal}
  /collections/{collection}/adopt:
    post:
      operationId: adopt
      summary: Serve an existing table
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      responses: {"200": *Object, default: *Refusal}
    delete:
      operationId: letGo
      summary: Stop serving a table, and keep its rows
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      responses: {"200": *Nothing, default: *Refusal}
  /schema/candidates:
    get:
      operationId: listCandidates
      summary: List the tables that are not adopted
      tags: [schema]
      x-needs: admin
      responses: {"200": *List, default: *Refusal}
  /fields:
    get:
      operationId: listAllFields
      summary: List all fields
      tags: [schema]
      responses: {"200": *List, default: *Refusal}
  /fields/{collection}:
    get:
      operationId: listFields
      summary: List the fields of a collection
      tags: [schema]
      parameters: [*collection]
      responses: {"200": *List, default: *Refusal}
    post:
      operationId: createField
      summary: Create a field
      tags: [schema]
      x-needs: admin
      parameters: [*collection]
      requestBody: *AnObject
      responses: {"201": *Object, default: *Refusal}
  /fields/{collection}/{field}:
    get:
      operationId: readField
      summary: Describe a field
      tags: [schema]
      parameters: [*collection, *field]
      responses: {"200": *Object, default: *Refusal}
    patch:
      operationId: updateField
      summary: Change a field
      tags: [schema]
      x-needs: admin
      parameters: [*collection, *field]
      requestBody: *AnObject
      responses: {"200": *Object, default: *Refusal}
    delete:
      operationId: deleteField
      summary: Delete a field with its values
      tags: [schema]
      x-needs: admin
      parameters: [*collection, *field]
      responses: {"200": *Nothing, default: *Refusal}
  /fields/{collection}/{field}/rename:
    post:
      operationId: renameField
      summary: Rename a field, in its rules too
      tags: [schema]
      x-needs: admin
      parameters: [*collection, *field]
      requestBody: *NewName
      responses: {"200": *Object, default: *Refusal}
  /relations:
    get:
      operationId: listRelations
      summary: List relations
      tags: [schema]
      responses: {"200": *List, default: *Refusal}
    post:
      operationId: createRelation
      summary: Create a relation
      tags: [schema]
      x-needs: admin
      requestBody: *AnObject
      responses: {"201": *Object, default: *Refusal}
  /relations/{collection}/{field}:
    get:
      operationId: readRelation
      summary: Describe a relation
      tags: [schema]
      parameters: [*collection, *field]
      responses: {"200": *Object, default: *Refusal}
    patch:
      operationId: updateRelation
      summary: Change a relation
      tags: [schema]
      x-needs: admin
      parameters: [*collection, *field]
      requestBody: *AnObject
      responses: {"200": *Object, default: *Refusal}
    delete:
      operationId: deleteRelation
      summary: Delete a relation
      tags: [schema]
      x-needs: admin
      parameters: [*collection, *field]
      responses: {"200": *Nothing, default: *Refusal}
  /users/{key}/sql-login:
    post:
      operationId: setSQLLogin
      summary: Make or rotate a SQL login
      tags: [daas_users]
      x-needs: admin
      parameters: [*key]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                read_only: {type: boolean}
                resource_uri: {type: [string, "null"]}
                connection_limit: {type: integer}
                expires_at: {type: [string, "null"], format: date-time}
                role: {type: string}
      responses: {"201": *Object, default: *Refusal}
    delete:
      operationId: removeSQLLogin
      summary: Remove a SQL login
      tags: [daas_users]
      x-needs: admin
      parameters: [*key]
      responses: {"200": *Nothing, default: *Refusal}
  /permissions/explain:
    get:
      operationId: explain
      summary: What a user may do, and why
      tags: [rules]
      x-needs: admin
      parameters:
        - {name: user, in: query, required: true, schema: {type: string}}
        - &about {name: collection, in: query, required: true, schema: {type: string}}
        - &item {name: item, in: query, schema: {type: string}}
        - *inScope
      responses: {"200": *Object, default: *Refusal}
  /permissions/who:
    get:
      operationId: who
      summary: The users who may do something to an item
      tags: [rules]
      x-needs: admin
      parameters: [*about, *item, {name: action, in: query, schema: {enum: [read, update, delete, share]}}, *inScope, *limit, *cursor]
      responses: {"200": *List, default: *Refusal}
  /permissions/check:
    get:
      operationId: check
      summary: Where the database differs from the rules
      tags: [rules]
      x-needs: admin
      responses: {"200": *List, default: *Refusal}
