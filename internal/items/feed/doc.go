// Package feed streams the changes of a collection to subscribers, from the activity log.
//
// A server has one [Hub]. [Hub.Subscribe] returns a [Subscription], and [Subscription.Next] returns its events.
//
// # From the log to a subscriber
//
//  1. Triggers write each row's images, before and after, to the activity log in the writing transaction.
//  2. The hub polls for the next window: the transactions that committed between two PostgreSQL snapshots. Entry ids
//     alone would miss a transaction that commits late. All that a transaction did to an item is one change (log.go).
//  3. One statement computes routing keys for a page of changes, such as "owner = 7". The hub appends each change to
//     the queue of every subscription whose keys match (route.go, queue.go).
//  4. The subscription runs its plan on those changes, in the subscriber's own session. PostgreSQL answers whether the
//     item was visible before, whether it is after, and what it holds now. That makes a create, an update, a delete or
//     no event (plan.go, event.go).
//
// Only step 4 decides what a subscriber sees. The hub runs as the database owner, so routing is just an optimization:
// it may select too many changes, and selects all of them if it fails.
//
// # Resuming and resets
//
// An event's id is an encrypted position in the log (position.go). A subscription that resumes from an id, or whose queue
// overflowed, does steps 2 and 3 by itself until it has caught up with the hub.
//
// A [Reset] tells the subscriber to read the collection again, because events cannot bring their copy up to date. That
// happens when the log was pruned past their position, when their read rules or the variables in them changed, or when rows
// changed with no log entry, as by TRUNCATE. The hub checks for what the log does not show once a second (state.go).
//
// # Goroutines
//
// The goroutine in [Hub.Run] owns the topics and their lists of queues, and never waits for a subscriber. A Subscription
// belongs to the goroutine that calls Next, and starts none. The two share a queue: the hub pushes to it, marks it stale or
// drops it, and the subscription drains it or closes it.
package feed
