version: 1
# The tables come from migrations/. This file holds their metadata and the access rules.
rules_only: true

collections:
  - collection: tickets
    meta: {display_template: "{{subject}}"}
  - collection: comments
    fields:
      - {field: author, meta: {special: [user-created]}}
  - collection: attachments
    fields:
      - {field: file, meta: {special: [file]}}
  - collection: ticket_report
    meta: {primary_key: status}

# The to-many side of each foreign key.
relations:
  - {collection: comments, field: ticket, meta: {one_field: comments}}
  - {collection: attachments, field: comment, meta: {one_field: attachments}}
  - {collection: attachments, field: file, meta: {one_field: attachments}}

# Each organisation is a scope, so no permission below has to name one.
scopes:
  - {collection: tickets, missing_uri_mode: reject}
  - {collection: comments, missing_uri_mode: reject}
  - {collection: attachments, missing_uri_mode: reject}
  - {collection: invoices, missing_uri_mode: reject}
  - {collection: daas_files, missing_uri_mode: reject}
  - {collection: daas_users, by_membership: true}

policies:
  - name: Own tickets
    app_access: true
    permissions:
      - collection: tickets
        action: read
        filter: {customer: {_eq: $CURRENT_USER}}
        fields: [subject, status, customer, assignee, created_at, comments] # not cost
      - collection: tickets
        action: create
        fields: [subject]
        presets: {customer: $CURRENT_USER}
      # The filter is the status before a change, and the validation the status after it.
      - collection: tickets
        action: update
        filter: {customer: {_eq: $CURRENT_USER}, status: {_neq: closed}}
        fields: [status]
        validation: {status: {_in: [open, closed]}}
      - collection: comments
        action: read
        filter: {internal: {_eq: false}, ticket: {customer: {_eq: $CURRENT_USER}}}
      - collection: comments
        action: create
        filter: {ticket: {customer: {_eq: $CURRENT_USER}, status: {_neq: closed}}}
        fields: [ticket, body]
      - collection: attachments
        action: read
        filter: {comment: {internal: {_eq: false}, ticket: {customer: {_eq: $CURRENT_USER}}}}
      - collection: daas_files
        action: read
        filter: {attachments: {comment: {internal: {_eq: false}, ticket: {customer: {_eq: $CURRENT_USER}}}}}
      - collection: invoices
        action: read
        filter: {ticket: {customer: {_eq: $CURRENT_USER}}}
      # The names of the staff, and not those of other customers.
      - collection: daas_users
        action: read
        filter: {_or: [{id: {_eq: $CURRENT_USER}}, {roles: {role_id: {name: {_in: [Agent, Manager]}}}}]}
        fields: [first_name, last_name]

  - name: All tickets
    app_access: true
    permissions:
      - {collection: tickets, action: read}
      - {collection: tickets, action: create, fields: [subject, customer, assignee]}
      - collection: tickets
        action: update
        filter: {status: {_neq: closed}}
        fields: [subject, assignee, cost]
      - collection: tickets
        action: update
        filter: {status: {_in: [open, pending]}}
        fields: [status]
        validation: {status: {_in: [open, pending, solved]}}
      - collection: tickets
        action: update
        filter: {status: {_eq: solved}}
        fields: [status]
        validation: {status: {_in: [open, closed]}}
      - {collection: comments, action: read}
      - {collection: comments, action: create, fields: [ticket, body, internal]}
      - {collection: attachments, action: read}
      - {collection: daas_files, action: read, filter: {attachments: {_has: true}}}
      - {collection: daas_users, action: read, fields: [email, first_name, last_name, roles]}
      - {collection: daas_roles, action: read, fields: [name]}
      - {collection: daas_user_roles, action: read}

  - name: Attach files
    permissions:
      - collection: daas_files
        action: create
        fields: []
        validation: {filesize: {_lte: 10000000}}
      # Once a file is attached, its comment decides who reads it.
      - collection: daas_files
        action: read
        filter: {uploaded_by: {_eq: $CURRENT_USER}, attachments: {_has: false}}
      # An attachment gives access to its file, so it may name only a file of one's own.
      - collection: attachments
        action: create
        filter: {comment: {author: {_eq: $CURRENT_USER}}, file: {uploaded_by: {_eq: $CURRENT_USER}}}
        fields: [comment, file]

  - name: Manage the organisation
    permissions:
      - collection: tickets
        action: update
        filter: {status: {_eq: closed}}
        fields: [status]
        validation: {status: {_eq: open}}
      # Nobody may delete an invoice, which would leave a gap in the numbers.
      - {collection: invoices, action: read}
      - {collection: invoices, action: create, fields: [ticket, amount]}
      - {collection: ticket_report, action: read}
      - {collection: daas_users, action: create, fields: [email, first_name, last_name, password, roles]}
      - {collection: daas_users, action: update, fields: [first_name, last_name, roles]}
      - {collection: daas_user_roles, action: create}
      - {collection: daas_user_roles, action: delete}

  - {name: Admin Policy, id: 00000000-0000-0000-0000-000000000001, admin_access: true, app_access: true}

roles:
  - {name: Customer, policies: [Own tickets, Attach files]}
  - {name: Agent, policies: [All tickets, Attach files]}
  - name: Manager
    policies: [All tickets, Attach files, Manage the organisation]
    grantable_roles: [Customer, Agent]
  - {name: Administrator, id: 00000000-0000-0000-0001-000000000001, policies: [Admin Policy]}

public: []
