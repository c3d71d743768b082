version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    # The folders of internal/ are layers, listed here from the bottom up, after base. Each rule keeps the
    # folders below a layer from importing it. Tests are exempt: they need migrations to set up a database.
    depguard:
      rules:
        postgres:
          files: ["**/internal/base/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/postgres, desc: it is a higher layer }]
        model:
          files: ["**/internal/{base,postgres}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/model, desc: it is a higher layer }]
        identity:
          files: ["**/internal/{base,postgres,model}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/identity, desc: it is a higher layer }]
        policysync:
          files: ["**/internal/{base,postgres,model,identity}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/policysync, desc: it is a higher layer }]
        schema:
          files: ["**/internal/{base,postgres,model,identity,policysync}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/schema, desc: it is a higher layer }]
        items:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/items, desc: it is a higher layer }]
        system:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema,items}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/system, desc: it is a higher layer }]
        tools:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema,items,system}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/tools, desc: it is a higher layer }]
        ruletools:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema,items,system,tools}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/ruletools, desc: it is a higher layer }]
        guest:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema,items,system,tools,ruletools}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/guest, desc: it is a higher layer }]
        demo:
          files: ["**/internal/{base,postgres,model,identity,policysync,schema,items,system,tools,ruletools,guest}/**", "!$test"]
          deny: [{ pkg: github.com/daas-project/daas/internal/demo, desc: it is a higher layer }]
    nolintlint:
      require-explanation: true
      require-specific: true
    errcheck:
      exclude-functions:
        - (github.com/jackc/pgx/v5.Tx).Rollback # deferred, and fails after every commit
        - (*github.com/daas-project/daas/tests/internal/harness.Login).Refused # the error is the expected one
  exclusions:
    presets:
      - comments # a comment is written where it has something to say
      - std-error-handling # Close, Flush and printing
    paths:
      - node_modules

formatters:
  enable:
    - gofmt
  exclusions:
    paths:
      - node_modules

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-parallel-runners: true
