package auth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"

	"github.com/daas-project/daas/internal/base/fault"
)

// The cost of a new hash, and the most that an imported one may ask for. Memory is in KiB.
const (
	argonMemory, maxArgonMemory = 19 << 10, 128 << 10
	argonPasses, maxArgonPasses = 2, 10
	argonLanes, maxArgonLanes   = 1, 16

	maxTurnWait = 10 * time.Second
)

var (
	argonPattern  = regexp.MustCompile(`^\$argon2id\$v=19\$m=(\d{1,7}),t=(\d{1,2}),p=(\d{1,2})\$([A-Za-z0-9+/]{11,86})\$([A-Za-z0-9+/]{22,171})$`)
	bcryptPattern = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|1[0-4])\$[./A-Za-z0-9]{53}$`)

	// hashSlots is a semaphore that bounds the hashing in the whole process, and leaves half of the cores to other requests.
	hashSlots = make(chan struct{}, min(max(runtime.GOMAXPROCS(0)/2, 1), 4))
)

// acquireHashSlot waits until a hash may be computed. Call releaseHashSlot afterwards.
func acquireHashSlot(ctx context.Context) error {
	select {
	case hashSlots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(maxTurnWait):
		return &fault.Error{Code: fault.Unavailable, Message: "Too many passwords are being checked; try again.", RetryAfter: 5}
	}
}

func releaseHashSlot() { <-hashSlots }

type argonHash struct {
	memory, passes, lanes int
	salt, key             []byte
}

func newArgonHash() argonHash {
	h := argonHash{argonMemory, argonPasses, argonLanes, make([]byte, 16), make([]byte, 32)}
	rand.Read(h.salt)
	return h
}

func parseArgonHash(text string) (h argonHash, ok bool) {
	parts := argonPattern.FindStringSubmatch(text)
	if parts == nil {
		return h, false
	}
	h.memory, _ = strconv.Atoi(parts[1])
	h.passes, _ = strconv.Atoi(parts[2])
	h.lanes, _ = strconv.Atoi(parts[3])
	var saltErr, keyErr error
	h.salt, saltErr = base64.RawStdEncoding.DecodeString(parts[4])
	h.key, keyErr = base64.RawStdEncoding.DecodeString(parts[5])
	return h, saltErr == nil && keyErr == nil &&
		1 <= h.passes && h.passes <= maxArgonPasses &&
		1 <= h.lanes && h.lanes <= maxArgonLanes &&
		8*h.lanes <= h.memory && h.memory <= maxArgonMemory
}

func (h argonHash) derive(password string) []byte {
	// Otherwise the garbage collector would take the work area for live data, double its target, and
	// keep the pages for minutes.
	defer debug.FreeOSMemory()
	return argon2.IDKey([]byte(password), h.salt, uint32(h.passes), uint32(h.memory), uint8(h.lanes), uint32(len(h.key)))
}

func (h argonHash) String() string {
	return fmt.Sprintf("$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", h.memory, h.passes, h.lanes,
		base64.RawStdEncoding.EncodeToString(h.salt), base64.RawStdEncoding.EncodeToString(h.key))
}

// HashPassword returns an argon2id hash in PHC format.
func HashPassword(ctx context.Context, password string) (string, error) {
	if err := acquireHashSlot(ctx); err != nil {
		return "", err
	}
	defer releaseHashSlot()
	h := newArgonHash()
	h.key = h.derive(password)
	return h.String(), nil
}

// IsHash reports whether text is an argon2id or bcrypt hash that is not too costly to verify.
func IsHash(text string) bool {
	_, ok := parseArgonHash(text)
	return ok || bcryptPattern.MatchString(text)
}

// matches needs a hash slot. Without a usable hash it does the work of an ordinary one and reports false.
func matches(hash, password string) bool {
	if bcryptPattern.MatchString(hash) {
		return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}
	h, ok := parseArgonHash(hash)
	if !ok {
		h = newArgonHash()
	}
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1 && ok
}
