package feed

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"strings"

	"github.com/daas-project/daas/internal/base/fault"
)

// position is how far a subscriber has read: all transactions that are visible in the snapshot `since` and, if `until` is
// set, the log entries up to `entry` of the window between the two.
type position struct {
	since, until string
	entry        int64
}

// idCodec encrypts positions into event ids. So an id reveals nothing about other users' writes and cannot be forged to read
// the past. It decrypts only with the same additionalData, a digest of the user, scope, rules and table state.
type idCodec struct {
	cipher         cipher.AEAD
	additionalData [sha256.Size]byte
}

// idOverhead is the size of AES-GCM's nonce and tag.
const idOverhead = 28

var idEncoding = base64.RawURLEncoding

func newCipher(secret []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(secret)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

func digest(parts ...string) [sha256.Size]byte {
	return sha256.Sum256([]byte(strings.Join(parts, "\x00")))
}

func (c idCodec) encode(p position) string {
	text := p.since + " " + p.until + " " + strconv.FormatInt(p.entry, 10)
	return idEncoding.EncodeToString(c.cipher.Seal(nil, nil, []byte(text), c.additionalData[:]))
}

func (c idCodec) decode(encrypted []byte) (p position, ok bool) {
	text, err := c.cipher.Open(nil, nil, encrypted, c.additionalData[:])
	parts := strings.Split(string(text), " ")
	if err != nil || len(parts) != 3 {
		return p, false
	}
	entry, err := strconv.ParseInt(parts[2], 10, 64)
	return position{since: parts[0], until: parts[1], entry: entry}, err == nil
}

func parseID(id string) ([]byte, error) {
	encrypted, err := idEncoding.DecodeString(id)
	if id != "" && (err != nil || len(encrypted) < idOverhead) {
		return nil, fault.New(fault.InvalidQuery, "Last-Event-ID takes the id of an event, not %s.", fault.Excerpt(id))
	}
	return encrypted, nil
}

// unresumableID returns a well-formed id that never decrypts, so resuming from it causes a reset.
func unresumableID() string { return idEncoding.EncodeToString([]byte(rand.Text() + rand.Text())) }
