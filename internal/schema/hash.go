package schema

import (
	"context"

	"github.com/daas-project/daas/internal/model/catalog"
	"github.com/daas-project/daas/internal/postgres/quote"
)

// hashPattern matches the hashes that DaaS writes or can verify.
const hashPattern = `^\$(argon2id|2[aby])\$`

// changeHash guards a field that becomes a hash field, or stops being one.
func (u *update) changeHash(ctx context.Context) error {
	f, c := u.old, u.old.Collection
	if u.new.Hash() == f.Hash() {
		return nil
	}
	if c.Storage == catalog.Table {
		if err := u.exec(ctx, "LOCK "+c.SQL()+" IN SHARE MODE"); err != nil {
			return err
		}
	}
	if f.Hash() {
		held, err := u.exists(ctx, c, f.SQL()+" IS NOT NULL")
		if held {
			return conflict("%q holds hashes, which would become readable. Clear it first.", f.Name).On(f.Name)
		}
		return translateError(err)
	}
	if err := checkHashLength(u.new); err != nil {
		return err
	}
	if f.Default != "" && (!u.want.DefaultValue.Exists() || !u.want.DefaultValue.IsNull()) {
		return invalid("The hash field %q cannot have a default; set default_value to null.", f.Name).On(f.Name)
	}
	readable, err := u.exists(ctx, c, f.SQL()+"::text !~ "+quote.Literal(hashPattern))
	if readable {
		return conflict("%q holds clear text, which a hash field must not keep and hashing would lose. "+
			"Clear it first, or copy the values into a new hash field.", f.Name).On(f.Name)
	}
	if err != nil {
		return translateError(err)
	}
	// Take the field's past values out of the activity log.
	return u.withoutTrigger(ctx, catalog.Activity, "refuse_edit", statements["scrub_activity"], c.Name, f.Name)
}
