package isolation_test

import (
	"fmt"
	"slices"
	"strings"
)

// The tree has the tenants A and B, and the team A1 below A.
const (
	scopeType = "00000000-0000-4000-a000-000000000000"
	idOfA     = "00000000-0000-4000-a000-00000000000a"
	idOfA1    = "00000000-0000-4000-a000-0000000000a1"
	idOfB     = "00000000-0000-4000-a000-00000000000b"
	scopeA    = "/" + scopeType + ":" + idOfA
	scopeA1   = scopeA + "/" + scopeType + ":" + idOfA1
	scopeB    = "/" + scopeType + ":" + idOfB
)

// The ways in which daas_users is set up.
const (
	commonUsers       = "common"
	usersByField      = "by field"
	usersByMembership = "by membership"
)

// collection is a table or a view. All but junctions have the fields id, name, status, secret, role and owner.
type collection struct {
	name string
	key  keyForm
	// source is the table that stores a view's rows, and a table itself.
	source *collection
	// scopes is SQL for the scopes that the stored row r belongs to. It is empty for a common table.
	scopes string

	toOne, toMany []relation

	junction, madeByAPI, materialized, fieldsPerRow bool
	// byUnit says that it has no scope field, but the column "unit", from which a view works one out.
	byUnit bool
	// firstKey is the number before that of its first row.
	firstKey int
	// closed says that it reaches a scoped table and has no config, so that tenants are expected to be refused.
	closed bool
}

// relation is a field that leads to another collection.
type relation struct {
	field  string
	target *collection
	// ambiguous says that the column has two foreign keys, so that rules do not follow it.
	ambiguous bool
}

func (c *collection) common() bool { return c.source.scopes == "" }

// globalKey reports whether a write can give a key that is unique across tenants. A junction that the API made
// generates its own.
func (c *collection) globalKey() bool { return c.key != keyWithScope && !c.madeByAPI }

// inherits reports whether the table is a parent or a child, or might be.
func (c *collection) inherits() bool { return slices.Contains(inheriting, c.source.name) }

var inheriting = []string{"parties", "members", "guests"}

func (c *collection) actions() []string {
	if c.materialized {
		return []string{"read", "share"}
	}
	return allActions
}

// schema is what a seed draws of tables, views and scope configs.
type schema struct {
	*dice
	scopeField, users string
	// collections get permissions, and tables hold rows. A table comes after those that it refers to.
	collections, tables []*collection
	statements          []string
	configs             []object
	// manyToMany is a field for the API to add to tasks, before or after they are scoped.
	manyToMany                   object
	manyToManyFirst              bool
	logPerRow, assignmentsScoped bool

	departments, members, projects, tasks *collection
}

func drawSchema(d *dice) *schema {
	s := &schema{dice: d, scopeField: d.part("scope field", "resource_uri", "tenant_path")}
	s.drawTables()
	s.drawInheritance()
	s.drawJunctions()
	s.drawViews()
	s.drawSystemCollections()
	return s
}

func (s *schema) add(format string, args ...any) {
	s.statements = append(s.statements, fmt.Sprintf(format, args...))
}

func (s *schema) drawTables() {
	single := []string{string(intKey), string(uuidKey), string(textKey)}
	partitioned := s.part("partitioned table", "none", "projects", "tasks")
	table := func(name string, scoped bool, forms ...string) *collection {
		c := s.table(name, keyForm(s.part("key of "+name, forms...)), scoped, name == partitioned)
		if scoped {
			s.configure(name)
			s.foreignKey(c, "owner", []string{"owner"}, "daas_users", []string{"id"})
			s.fieldsPerRow(c)
		}
		return c
	}
	s.departments = table("departments", false, single...)
	s.members = table("members", true, single...)
	s.projects = table("projects", true, append(single, string(compositeKey), string(keyWithScope))...)
	s.tasks = table("tasks", true, single...)

	s.nameOtherSide("members", "owner", "seats")
	s.refer(s.members, "department", s.departments, "members")
	s.refer(s.projects, "department", s.departments, "projects")
	s.refer(s.tasks, "project", s.projects, "tasks")
	if s.has("self-reference") {
		s.refer(s.projects, "parent", s.projects, "children")
	}
	if s.has("common table that refers to a scoped one") {
		s.refer(s.table("notes", intKey, false, false), "task", s.tasks, "notes")
	}

	// The second key leads to a table that has every value.
	second := s.part("second foreign key on a column", "none", "named first", "named last")
	if second == "none" {
		s.refer(s.tasks, "assignee", s.members, "tasks")
		return
	}
	s.add("CREATE TABLE slots (id %s PRIMARY KEY)", s.members.key.idType())
	var values []string
	for n := range maxKey {
		values = append(values, "("+literal(s.members.key.id(key{number: n + 1}))+")")
	}
	s.add("INSERT INTO slots VALUES %s", list(values))
	s.refer(s.tasks, "assignee", s.members, "")
	s.tasks.toOne[len(s.tasks.toOne)-1].ambiguous = true
	s.add("ALTER TABLE tasks ADD CONSTRAINT %s FOREIGN KEY (assignee) REFERENCES slots", map[string]string{"named first": "a_slot", "named last": "z_slot"}[second])
}

const plainColumns = "name text, status text, secret text, role uuid, owner uuid"

func (s *schema) table(name string, form keyForm, scoped, partitioned bool) *collection {
	c := s.register(&collection{name: name, key: form})
	columns, partitioning := form.definition("id")+", "+plainColumns, ""
	if scoped {
		c.scopes, columns = "r."+s.scopeField, columns+", "+s.scopeField+" text"
	}
	if partitioned {
		partitioning = " PARTITION BY HASH (id)"
	}
	s.add("CREATE TABLE %s (%s, PRIMARY KEY (%s))%s", name, columns, list(form.columns("id", s.scopeField)), partitioning)
	if partitioned {
		for i := range 2 {
			s.add("CREATE TABLE %s_%d PARTITION OF %[1]s FOR VALUES WITH (MODULUS 2, REMAINDER %[2]d)", name, i)
		}
	}
	return c
}

func (s *schema) register(c *collection) *collection {
	if c.source == nil {
		c.source, s.tables = c, append(s.tables, c)
	}
	s.collections = append(s.collections, c)
	return c
}

func (s *schema) configure(name string) {
	s.configs = append(s.configs, object{"collection": name, "field_name": s.scopeField,
		"inheritance_mode": s.part("inheritance of "+name, "exact", "down"), "missing_uri_mode": s.part("missing scope of "+name, "strict", "reject")})
}

func (s *schema) configureFreely(name string) {
	s.configs = append(s.configs, object{"collection": name, "field_name": s.scopeField,
		"inheritance_mode": pick(s.dice, "exact", "down"), "missing_uri_mode": pick(s.dice, "strict", "reject")})
}

// setScope puts into a row the field that says its scope.
func (s *schema) setScope(c *collection, row object, scope string) {
	if c.source.byUnit {
		row["unit"] = orNull(strings.Trim(scopeNames.Replace(scope), "<>"))
		return
	}
	row[s.scopeField] = orNull(scope)
}

// perhapsConfigure draws whether an optional collection exists and whether it has a config.
func (s *schema) perhapsConfigure(part, name string) (exists, configured bool) {
	drawn := s.part(part, "none", "with a config", "without a config")
	if drawn == "with a config" {
		s.configureFreely(name)
	}
	return drawn != "none", drawn == "with a config"
}

func (s *schema) fieldsPerRow(c *collection) {
	c.fieldsPerRow = s.has("fields per row on " + c.name)
	if c.fieldsPerRow {
		s.setFieldsPerRow(c.name)
	}
}

func (s *schema) setFieldsPerRow(name string) {
	s.add(`INSERT INTO daas.collections VALUES ('%s', '{"fields_per_row": true}') ON CONFLICT (collection) DO UPDATE SET meta = collections.meta || excluded.meta`, name)
}

// refer adds a many-to-one field, and its to-many side unless that has no name.
func (s *schema) refer(c *collection, field string, target *collection, otherSide string) {
	for column := range strings.SplitSeq(target.key.definition(field), ", ") {
		s.add("ALTER TABLE %s ADD %s", c.name, column)
	}
	s.foreignKey(c, field, target.key.columns(field, s.scopeField), target.name, target.key.columns("id", s.scopeField))
	c.toOne = append(c.toOne, relation{field: field, target: target})
	if otherSide != "" {
		s.nameOtherSide(c.name, field, otherSide)
		target.toMany = append(target.toMany, relation{field: otherSide, target: c})
	}
}

func (s *schema) foreignKey(c *collection, field string, columns []string, target string, targetColumns []string) {
	// The keys of optional tables draw freely, since only a part that every seed has is sure to get every option.
	draw := func(what string, options ...string) string {
		if !slices.Contains([]string{"members.department", "members.owner", "tasks.project", "tasks.assignee"}, c.name+"."+field) {
			return pick(s.dice, options...)
		}
		return s.part(what+" of "+c.name+"."+field, options...)
	}
	actions := []string{"NO ACTION", "RESTRICT", "CASCADE", "SET NULL", "SET DEFAULT"}
	onDelete := draw("ON DELETE", actions...)
	if len(columns) > 1 && strings.HasPrefix(onDelete, "SET") {
		onDelete += " (" + field + ")"
	}
	s.add("ALTER TABLE %s ADD FOREIGN KEY (%s) REFERENCES %s (%s) ON DELETE %s ON UPDATE %s %s", c.name, list(columns), target, list(targetColumns),
		onDelete, draw("ON UPDATE", actions...), draw("timing", "NOT DEFERRABLE", "DEFERRABLE", "DEFERRABLE INITIALLY DEFERRED"))
}

func (s *schema) nameOtherSide(table, field, name string) {
	s.add(`INSERT INTO daas.relations VALUES ('%s', '%s', '{"one_field": "%s"}')`, table, field, name)
}

func (s *schema) drawInheritance() {
	exists, configured := s.perhapsConfigure("child table", "guests")
	if exists {
		s.add("CREATE TABLE guests (PRIMARY KEY (id)) INHERITS (members)")
		s.register(&collection{name: "guests", firstKey: 10, key: s.members.key, scopes: s.members.scopes, closed: !configured})
	}
	exists, configured = s.perhapsConfigure("parent table", "parties")
	if exists {
		s.add("CREATE TABLE parties (%s PRIMARY KEY, %s, %s text)", s.members.key.definition("id"), plainColumns, s.scopeField)
		s.add("ALTER TABLE members INHERIT parties")
		s.register(&collection{name: "parties", firstKey: 20, key: s.members.key, scopes: s.members.scopes, closed: !configured})
	}
}

func (s *schema) drawJunctions() {
	// end is SQL for the scope of the row that a link leads to.
	end := func(field string, c *collection) string {
		return fmt.Sprintf("(SELECT %s FROM ONLY %s WHERE id = r.%s)", s.scopeField, c.name, field)
	}
	taskScope := func(field string) string { return strings.Replace(end(field, s.tasks), "ONLY ", "", 1) }

	made := s.part("junction made by the API", "none", "before scoping", "after scoping")
	if made != "none" {
		s.manyToManyFirst = made == "before scoping"
		s.manyToMany = object{"field": "watchers", "type": "alias", "meta": object{"special": []string{"m2m"}, "options": object{"related_collection": "members"}}}
		c := s.register(&collection{name: "tasks_members", junction: true, madeByAPI: true,
			scopes: taskScope("tasks_id") + ", " + end("members_id", s.members),
			toOne:  []relation{{field: "tasks_id", target: s.tasks}, {field: "members_id", target: s.members}}})
		s.tasks.toMany = append(s.tasks.toMany, relation{field: "watchers", target: c})
	}

	far := map[string]*collection{"to a scoped table": s.members, "to a common table": s.departments}[s.part("junction made in SQL", "none", "to a scoped table", "to a common table")]
	if far != nil {
		c := s.register(&collection{name: "links", junction: true, scopes: taskScope("task")})
		if !far.common() {
			c.scopes += ", " + end("far", far)
		}
		s.add("CREATE TABLE links (task %s REFERENCES tasks ON DELETE CASCADE ON UPDATE CASCADE, far %s REFERENCES %s ON DELETE CASCADE ON UPDATE CASCADE, PRIMARY KEY (task, far))",
			s.tasks.key.idType(), far.key.idType(), far.name)
		s.add(`INSERT INTO daas.relations VALUES ('links', 'task', '{"one_field": "links", "junction_field": "far"}'), ('links', 'far', '{"one_field": "links", "junction_field": "task"}')`)
		c.toOne = []relation{{field: "task", target: s.tasks}, {field: "far", target: far}}
		s.tasks.toMany = append(s.tasks.toMany, relation{field: "links", target: c})
		far.toMany = append(far.toMany, relation{field: "links", target: c})
	}
}

func (s *schema) drawViews() {
	columns := "id, name, status, secret, role, owner, " + s.scopeField
	view := func(name string, source *collection, closed bool) *collection {
		return s.register(&collection{name: name, key: source.key, source: source, closed: closed})
	}
	exists, configured := s.perhapsConfigure("view", "task_list")
	if exists {
		s.add("CREATE VIEW task_list AS SELECT %s FROM tasks", columns)
		c := view("task_list", s.tasks, !configured)
		c.fieldsPerRow = s.percent(50)
		if c.fieldsPerRow {
			s.setFieldsPerRow(c.name)
		}
	}
	if s.has("security_invoker view") {
		// Its name is computed from all the rows that it can read.
		s.add("CREATE VIEW member_list WITH (security_invoker) AS SELECT %s FROM members", pick(s.dice, columns,
			strings.Replace(columns, "name", "(SELECT string_agg(name, ' ' ORDER BY name) FROM members) AS name", 1)))
		view("member_list", s.members, false)
	}
	exists, configured = s.perhapsConfigure("nested view", "outer_list")
	if exists {
		invoker := []any{s.percent(50), s.percent(30)}
		s.add("CREATE VIEW inner_list WITH (security_invoker = %v) AS SELECT %s FROM tasks", invoker[0], columns)
		s.add("CREATE VIEW outer_list WITH (security_invoker = %v) AS SELECT %s FROM inner_list", invoker[1], columns)
		view("outer_list", s.tasks, !configured)
	}
	exists, configured = s.perhapsConfigure("materialized view", "task_report")
	if exists {
		s.add("CREATE MATERIALIZED VIEW task_report AS SELECT %s FROM tasks", columns)
		view("task_report", s.tasks, !configured).materialized = true
	}
	if s.has("view that works out its scope") {
		s.add("CREATE TABLE ledger (id int PRIMARY KEY, %s, unit text)", plainColumns)
		scope := fmt.Sprintf("CASE unit WHEN 'A' THEN '%s' WHEN 'A1' THEN '%s' WHEN 'B' THEN '%s' END", scopeA, scopeA1, scopeB)
		s.add("CREATE VIEW ledger_list AS SELECT *, %s AS %s FROM ledger", scope, s.scopeField)
		ledger := &collection{name: "ledger", key: intKey, scopes: scope, byUnit: true}
		ledger.source, s.tables = ledger, append(s.tables, ledger)
		view("ledger_list", ledger, false)
		s.configureFreely("ledger_list")
	}
	if s.has("view of a common table that reads a scoped one") {
		s.add("CREATE VIEW department_list AS SELECT id, name, status, (SELECT max(name) FROM members WHERE department = d.id) AS secret, role, owner FROM departments d")
		view("department_list", s.departments, true)
	}
}

func (s *schema) drawSystemCollections() {
	scope := func(name string) {
		s.configs = append(s.configs, object{"collection": name, "field_name": "resource_uri", "inheritance_mode": pick(s.dice, "exact", "down", "down")})
	}
	const withAssignments = "by field, and their roles too"
	s.users = s.part("users", commonUsers, usersByField, withAssignments, usersByMembership)
	switch s.users {
	case usersByMembership:
		s.assignmentsScoped = true
		s.configs = append(s.configs, object{"collection": "daas_users", "by_membership": true})
	case withAssignments:
		s.users, s.assignmentsScoped = usersByField, true
		scope("daas_user_roles")
		scope("daas_access")
	}
	if s.users == usersByField {
		s.add("ALTER TABLE daas_users ADD resource_uri text")
		scope("daas_users")
	}
	s.logPerRow = s.has("fields per row on the log")
	if s.logPerRow {
		s.setFieldsPerRow("daas_activity")
	}
}

// commonTables are the names of the tables whose rows belong to no tenant.
func (s *schema) commonTables() (names []string) {
	for _, c := range s.tables {
		if c.common() {
			names = append(names, c.name)
		}
	}
	if s.users == commonUsers {
		names = append(names, "daas_users")
	}
	if !s.assignmentsScoped {
		names = append(names, "daas_user_roles", "daas_access")
	}
	return names
}
