package isolation_test

import (
	"encoding/json"
	"hash/fnv"
	"math/rand/v2"
)

// maxOptions is the most options that a part has, and so the number of seeds that draw every option.
const maxOptions = 5

// dice makes the random choices of one seed.
type dice struct {
	*rand.Rand
	seed uint64
	// parts has the option that was drawn for each part of the schema.
	parts map[string]string
	tally *tally
}

// part draws one of n options for a part of the schema. Seeds 0 to n-1 get them all, in an order that differs from
// part to part, and so does each following run of n seeds.
func (d *dice) part(name string, options ...string) string {
	hash, n := fnv.New64(), uint64(len(options))
	hash.Write([]byte(name))
	drawn := options[rand.New(rand.NewPCG(d.seed/n, hash.Sum64())).Perm(len(options))[d.seed%n]]
	d.tally.drew(name, drawn, options)
	d.parts[name] = drawn
	return drawn
}

func (d *dice) has(name string) bool { return d.part(name, "yes", "no") == "yes" }

func (d *dice) percent(n int) bool { return d.IntN(100) < n }

func pick[T any](d *dice, from ...T) T { return from[d.IntN(len(from))] }

type object = map[string]any

func encode(v any) string {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(text)
}
