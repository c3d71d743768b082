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

// position is how far a subscriber has got. They have had the transactions that the snapshot `since` shows.
// If `until` is set, they have also had, of the further ones that it shows, the entries up to `entry`.
type position struct {
	since, until string
	entry        int64
}

// seal turns positions into the ids of events and back. An id tells nothing of other people's writes, cannot
// be made up to ask about the past, and opens only under the circumstances in which it was given.
type seal struct {
	cipher        cipher.AEAD
	circumstances [sha256.Size]byte
}

// idOverhead is the nonce and the tag.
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

func (s seal) close(p position) string {
	text := p.since + " " + p.until + " " + strconv.FormatInt(p.entry, 10)
	return idEncoding.EncodeToString(s.cipher.Seal(nil, nil, []byte(text), s.circumstances[:]))
}

func (s seal) open(sealed []byte) (p position, ok bool) {
	text, err := s.cipher.Open(nil, nil, sealed, s.circumstances[:])
	parts := strings.Split(string(text), " ")
	if err != nil || len(parts) != 3 {
		return p, false
	}
	entry, err := strconv.ParseInt(parts[2], 10, 64)
	return position{since: parts[0], until: parts[1], entry: entry}, err == nil
}

func decodeID(id string) ([]byte, error) {
	sealed, err := idEncoding.DecodeString(id)
	if id != "" && (err != nil || len(sealed) < idOverhead) {
		return nil, fault.New(fault.InvalidQuery, "Last-Event-ID takes the id of an event, not %s.", fault.Excerpt(id))
	}
	return sealed, nil
}

// voidID is an id from which nothing resumes.
func voidID() string { return idEncoding.EncodeToString([]byte(rand.Text() + rand.Text())) }
