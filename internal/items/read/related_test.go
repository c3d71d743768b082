package read

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/daas-project/daas/internal/model/catalog"
)

func TestAValueThatIsNotOfItsKindStaysText(t *testing.T) {
	for kind := catalog.Other; kind <= catalog.Array; kind++ {
		assert.Equal(t, `"1,\"admin\":true"`, string(appendByKind(nil, []byte(`1,"admin":true`), kind)), kind)
		assert.Equal(t, `""`, string(appendByKind(nil, []byte{}, kind)), kind)
	}
}

func TestItemsAreSortedByTheirKeys(t *testing.T) {
	keys := &related{encoder: encoder{pieces: []string{"", ""}}, many: true, kinds: []catalog.Kind{catalog.Integer}, own: 1, sorts: true}
	out, _ := keys.appendAll([]byte("before"), []byte("(10)(-3)(9)(0)(-20)(-9223372036854775808)(100)(-4)"))
	assert.Equal(t, "before[-9223372036854775808,-20,-4,-3,0,9,10,100]", string(out))
}

func TestRecordsAreCutAsPostgreSQLWritesThem(t *testing.T) {
	values, rest := cutRecord(nil, []byte(`(7,,"","a, (b)","""\\"""," ;")(next)`), 6)
	assert.Equal(t, [][]byte{[]byte("7"), nil, {}, []byte("a, (b)"), []byte(`"\"`), []byte(" ;")}, values)
	assert.Equal(t, "(next)", string(rest))
	for n := range 2 {
		values, rest = cutRecord(nil, []byte("();"), n)
		assert.Len(t, values, n)
		assert.Equal(t, ";", string(rest))
	}
}
