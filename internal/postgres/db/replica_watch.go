package db

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
)

const (
	checkInterval = 250 * time.Millisecond
	// checkTimeout is how long a replica may fail to answer before the reads on it are cancelled.
	checkTimeout = 3 * time.Second
)

var (
	errBehind       = errors.New("it lags by more than --replica-max-lag")
	errPromoted     = errors.New("it is not a replica")
	errOtherCluster = errors.New("it is a replica of another cluster")
	errDiverged     = errors.New("its log has gone further than the primary's, as after a failover")
)

// watch takes a replica into service and out of it, until ctx ends.
func (r *Replicas) watch(ctx context.Context, one *replica) {
	for first := true; ctx.Err() == nil; {
		reachable, cancelReads := context.WithCancel(ctx)
		for reachable.Err() == nil {
			timeline, unreachable, err := r.check(ctx, one)
			if err == nil && one.health.Swap(&health{timeline, reachable}) == nil {
				r.log.Info("a replica is in use", "replica", one.address)
			} else if err != nil && (one.health.Swap(nil) != nil || first) && ctx.Err() == nil {
				r.logOutOfUse(one, err)
			}
			first = false
			if unreachable {
				cancelReads()
			}
			select {
			case <-ctx.Done():
			case <-time.After(checkInterval):
			}
		}
		cancelReads()
	}
}

func (r *Replicas) logOutOfUse(one *replica, cause error) {
	if State(cause) == replicaBehind {
		cause = errBehind
	} else if e, ok := errors.AsType[*fault.Error](cause); ok && e.Cause != nil {
		cause = e.Cause
	}
	r.log.Warn("a replica is left out", "replica", one.address, "cause", cause)
}

// check returns the timeline on which the replica follows the primary, or why it cannot be used.
func (r *Replicas) check(ctx context.Context, one *replica) (timeline string, unreachable bool, err error) {
	limited, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	onReplica, err := one.checks.firstRow(limited, &Statement{SQL: replicaStatements["cluster"]})
	if err != nil {
		return "", true, err
	}
	replayed, err := strconv.ParseUint(onReplica[1], 10, 64)
	if err != nil {
		return "", false, errPromoted
	}

	ctx, cancel = context.WithTimeout(ctx, r.maxLag+checkTimeout)
	defer cancel()
	var now position
	onPrimary, err := r.positions.primary.firstRow(ctx, &Statement{SQL: replicaStatements["cluster"]})
	if err == nil {
		now, err = r.positions.current(ctx)
	}
	switch {
	case err != nil:
		return "", false, fmt.Errorf("the primary does not say how far its log has come: %w", err)
	case onPrimary[0] != onReplica[0]:
		return "", false, errOtherCluster
	case replayed > now.offset:
		return "", false, errDiverged
	}
	_, err = one.checks.firstRow(ctx, r.await(now))
	return now.timeline, false, err
}
