// Package isolation_test draws a schema, rules, people and writes for two tenants, and requires that
//
//   - nothing done in one changes what a request or a SQL login gets in the other, but for the limits in limits_test.go;
//   - nothing done in one changes the other's rows or accounts;
//   - nothing done in one gives anybody anything in the other;
//   - no value that is private to one shows in the other's answers or errors.
//
// It needs no model of the rules: it compares each tenant's outcomes before and after the other's writes.
package isolation_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/postgres/pgtest"
	"github.com/daas-project/daas/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

var (
	firstSeed = flag.Uint64("seed", 0, "the seed to start from")
	seeds     = flag.Uint64("seeds", maxOptions, "how many seeds to try")
)

// stepsPerTenant is how many writes a tenant makes between two observations of the other.
const stepsPerTenant = 40

func TestTenantsDoNotInterfere(t *testing.T) {
	pgtest.Slow(t)
	counts := &tally{kinds: map[string]*share{}, limits: map[string]int{}, unseen: map[string]bool{}}
	draw := func(t *testing.T, seed uint64) *world {
		s := drawSchema(&dice{Rand: rand.New(rand.NewPCG(seed, 0)), seed: seed, parts: map[string]string{}, tally: counts})
		return &world{schema: s, roles: drawRoles(s), t: t}
	}
	var ran atomic.Uint64
	// This runs when all seeds have ended.
	t.Cleanup(func() {
		counts.log(t)
		if t.Failed() || *firstSeed != 0 || *seeds < maxOptions || ran.Load() < *seeds {
			return
		}
		counts.requireEffects(t)
		for option, missed := range counts.unseen {
			assert.False(t, missed, "no seed drew %s", option)
		}
	})
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			ran.Add(1)
			w := draw(t, seed)
			defer func() {
				if t.Failed() {
					t.Log(w.describe())
				}
			}()
			found := w.check()
			if found == nil {
				return
			}
			t.Run("step by step", func(t *testing.T) {
				again := draw(t, seed)
				again.suspect = found
				again.check()
			})
			w.fail("the other tenant's steps changed an outcome\n%s", found)
		})
	}
}

// check runs one seed. It returns an outcome that the other tenant changed, and fails the test on anything else.
func (w *world) check() *difference {
	w.build()
	tenants := pick(w.dice, []tenant{tenantA, tenantB}, []tenant{tenantB, tenantA})
	for _, t := range tenants {
		w.prepare(t)
	}
	for _, t := range tenants {
		found := w.interfere(t)
		if found != nil {
			return found
		}
		w.checkOutsiders(t)
	}
	w.checkCredentials()
	return nil
}

// interfere has a tenant write, and compares what the other gets before and after.
func (w *world) interfere(t tenant) *difference {
	probes := w.probes(t.other())
	switch {
	case w.suspect == nil:
	case w.suspect.probe.actor.tenant == t:
		probes = nil
	default:
		probes = []*operation{probes[w.suspect.index]}
	}
	before := w.observe(probes)
	w.changed, w.history = nil, append(w.history, fmt.Sprintf("-- %q is observed", t.other()))
	for range stepsPerTenant {
		o := w.tenantWrite(t)
		if w.users != commonUsers && w.percent(4) {
			o = w.createAccount(w.someManager(t))
		}
		result := w.step(o)
		if w.suspect == nil {
			continue
		}
		found := w.compare(probes, before, w.observe(probes))
		if found != nil {
			w.fail("this step changed the outcome\nstep:   %s -> %s\n%s", o, result, found)
		}
	}
	return w.compare(probes, before, w.observe(probes))
}
