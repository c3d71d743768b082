package auth

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/postgres/db"
)

// throttleTimeout bounds a statement that runs while others wait for a hash slot.
const throttleTimeout = 5 * time.Second

var errWrongPassword = errors.New("wrong password")

// account is what an e-mail stands for. An unknown e-mail has a subject and nothing else, so it is
// hashed, counted and throttled like any other.
type account struct {
	subject     string
	id, hash    string
	active, app bool
}

func findAccount(ctx context.Context, owner db.Owner, email string) (account, error) {
	var a account
	err := owner.QueryRow(ctx, statements["account"], email).Scan(&a.subject, &a.id, &a.hash, &a.active, &a.app)
	return a, err
}

// attempt checks a password under the throttle, and fails with errWrongPassword if it is not the account's.
func (s *Service) attempt(ctx context.Context, a account, password string, from netip.Addr) error {
	address := addressSubject(from)
	// Those who are throttled do not get to queue.
	if err := s.throttled(ctx, a.subject, address); err != nil {
		return err
	}
	began, err := s.attemptInSlot(ctx, a, password, address)
	if errors.Is(err, errWrongPassword) {
		// An imported hash takes longer to verify than the dummy hash of an unknown e-mail.
		select {
		case <-time.After(time.Until(began.Add(s.cfg.LoginStall))):
		case <-ctx.Done():
		}
	}
	return err
}

// attemptInSlot checks and counts while it holds a hash slot, so guesses sent all at once overshoot the limit
// by no more than the number of slots, and logins that succeed are never counted.
func (s *Service) attemptInSlot(ctx context.Context, a account, password, address string) (began time.Time, err error) {
	if err := acquireHashSlot(ctx); err != nil {
		return began, err
	}
	defer releaseHashSlot()
	began = time.Now()
	if err := s.throttled(ctx, a.subject, address); err != nil {
		return began, err
	}
	right := matches(a.hash, password)

	// A guess counts even if its sender has hung up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), throttleTimeout)
	defer cancel()
	if right {
		_, err = s.owner.Exec(ctx, statements["forget_failures"], a.subject)
		return began, err
	}
	if _, err := s.owner.Exec(ctx, statements["count_failure"], a.subject, address, s.cfg.LoginWindow.Seconds()); err != nil {
		return began, err
	}
	return began, errWrongPassword
}

func (s *Service) throttled(ctx context.Context, account, address string) error {
	ctx, cancel := context.WithTimeout(ctx, throttleTimeout)
	defer cancel()
	var wait int
	err := s.owner.QueryRow(ctx, statements["throttled"],
		account, s.cfg.LoginAttempts, address, s.cfg.LoginAddressAttempts, s.cfg.LoginWindow.Seconds()).Scan(&wait)
	if err != nil || wait <= 0 {
		return err
	}
	denied := fault.New(fault.TooManyAttempts, "Too many failed logins. Try again in %s.", time.Duration(wait)*time.Second)
	denied.RetryAfter = wait
	return denied
}

// addressSubject counts an IPv6 network as one address, since one subscriber holds a whole /64.
func addressSubject(from netip.Addr) string {
	if from = from.Unmap(); from.Is6() {
		return "address " + netip.PrefixFrom(from, 64).Masked().String()
	}
	return "address " + from.String()
}
