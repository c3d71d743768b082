package server

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/daas-project/daas/internal/base/fault"
	"github.com/daas-project/daas/internal/base/jsonv"
	"github.com/daas-project/daas/internal/items"
	"github.com/daas-project/daas/internal/items/feed"
	"github.com/daas-project/daas/internal/items/query"
	"github.com/daas-project/daas/internal/items/read"
)

// socketSubscription is one of a socket's subscriptions.
type socketSubscription struct {
	*socket
	uid        jsonv.Value
	collection string
	query      *query.Query
	// scope is its own, or else the socket's at the time that it began.
	scope *string
	// only is the one kind of event that is wanted, or "". item is the one item that is, if any.
	only feed.Kind
	item jsonv.Value

	stop context.CancelFunc
	done chan struct{}
}

func (k *socket) subscribe(message jsonv.Value) (err error) {
	s := &socketSubscription{
		socket: k, uid: message.Get("uid"), item: message.Get("item"), only: feed.Kind(message.Get("event").Text()), done: make(chan struct{}),
	}
	if s.collection, err = requiredText(message, "collection"); err != nil {
		return fault.New(fault.InvalidPayload, `A subscription needs "collection", a name.`)
	}
	if !slices.Contains([]feed.Kind{"", feed.Create, feed.Update, feed.Delete}, s.only) {
		return fault.New(fault.InvalidPayload, "The event is create, update or delete, not %s.", fault.Excerpt(string(s.only)))
	}
	named, parameters, err := subscriptionScope(message)
	if err != nil {
		return err
	}
	s.scope = cmp.Or(named, k.login.Load().scope)
	if s.query, err = query.FromJSON(parameters); err != nil {
		return err
	}
	if !s.item.IsNull() {
		if err := s.asUser(k.ctx, s.filterToItem); err != nil {
			return err
		}
	}
	if !s.uid.IsNull() {
		k.unsubscribe(s.uid)
	}
	subscription, err := k.feed.hub.Subscribe(k.ctx, feed.Request{Collection: s.collection, Query: s.query, As: s.asUser})
	if err != nil {
		return err
	}
	if err := s.init(k.ctx); err != nil {
		subscription.Close()
		return err
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(k.ctx)
	k.subscriptions = append(slices.DeleteFunc(k.subscriptions, (*socketSubscription).ended), s)
	k.activeCount.Add(1)
	k.running.Go(k.closeOnPanic(func() {
		defer close(s.done)
		defer s.stop()
		defer k.activeCount.Add(-1)
		defer subscription.Close()
		s.follow(ctx, subscription)
	}))
	return nil
}

// unsubscribe ends the subscription with this uid, or all if there is none. Nothing of them is sent after it.
func (k *socket) unsubscribe(uid jsonv.Value) {
	k.subscriptions = slices.DeleteFunc(k.subscriptions, func(s *socketSubscription) bool {
		if uid.IsNull() || s.uid.Text() == uid.Text() {
			s.stop()
			<-s.done
		}
		return s.ended()
	})
}

func (s *socketSubscription) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

func (s *socketSubscription) asUser(ctx context.Context, fn func(feed.Subscriber) error) error {
	return s.upgrade.asSubscriber(ctx, s.login.Load().request, s.scope, fn)
}

// filterToItem makes a filter of the one item that is wanted.
func (s *socketSubscription) filterToItem(subscriber feed.Subscriber) error {
	c, err := subscriber.Access.Collection(s.collection)
	if err == nil {
		_, err = read.KeyFromJSON(c, s.item)
	}
	if err != nil {
		return err
	}
	if len(c.Key) > 1 {
		return fault.New(fault.InvalidPayload, "The key of %q has several parts; name the item with a filter.", c.Name)
	}
	s.query.Narrow(jsonv.Of(map[string]any{c.Key[0].Name: map[string]any{"_eq": s.item}}).Raw())
	return nil
}

// init sends the items as they are now, unless only one kind of event is wanted.
func (s *socketSubscription) init(ctx context.Context) error {
	message := socketMessage{Type: "subscription", Event: "init"}
	if s.only != "" {
		s.send(message, s.uid)
		return nil
	}
	err := s.asUser(ctx, func(subscriber feed.Subscriber) error {
		c, err := subscriber.Access.Collection(s.collection)
		if err != nil {
			return err
		}
		maxBytes := s.config.Limits.MaxBody
		op := &items.Operation{Verb: items.Read, Resource: items.AnyCollection, Collection: c, Query: s.query}
		out, _, err := subscriber.Run(ctx, op, []byte{'{'}, func(_ *read.List, out []byte) ([]byte, error) {
			if int64(len(out)) > maxBytes {
				return nil, fault.New(fault.LimitExceeded, "The first items are more than %d bytes (--max-body); lower the query's limit.", maxBytes)
			}
			return out, nil
		})
		response := jsonv.Trusted(string(append(out, '}')))
		data := response.Get("data")
		if !s.item.IsNull() {
			data = append(data.Head(1), jsonv.Trusted("null"))[0]
		} else if s.query.Parameters.Get("meta").Exists() {
			message.Meta = json.RawMessage(response.Get("meta").Raw())
		}
		message.Data = json.RawMessage(data.Raw())
		return err
	})
	if err == nil {
		s.send(message, s.uid)
	}
	return err
}

func (s *socketSubscription) follow(ctx context.Context, subscription *feed.Subscription) {
	for reset := false; ; {
		login := s.login.Load()
		var events []feed.Event
		var err error
		if reset {
			// The protocol's way to replace what the client holds.
			err = s.init(ctx)
			reset = err != nil
		} else if events, err = subscription.Next(ctx); len(events) > 0 && events[0].Kind == feed.Reset {
			reset = true
		} else {
			s.sendEvents(events)
		}
		switch {
		case ctx.Err() != nil:
			return
		case isSignedOut(err):
			s.expireLogin(login, err)
			select {
			case <-login.replaced:
			case <-ctx.Done():
			}
		case err != nil:
			e := s.publicError(err)
			s.send(socketMessage{Type: "subscription", Event: "error", Error: &socketError{e.Code, e.Message}}, s.uid)
			return
		}
	}
}

// sendEvents sends each run of events of one kind as one message.
func (s *socketSubscription) sendEvents(events []feed.Event) {
	events = slices.DeleteFunc(events, func(e feed.Event) bool { return s.only != "" && e.Kind != s.only })
	for sent := 0; len(events) > 0; sent++ {
		kind := events[0].Kind
		var data [][]byte
		for ; len(events) > 0 && events[0].Kind == kind; events = events[1:] {
			if kind == feed.Delete {
				data = append(data, events[0].Key)
			} else {
				data = append(data, events[0].Item)
			}
		}
		if 0 < sent && sent < 8 {
			// Under Node.js, @directus/sdk misses a message that arrives in one packet with the last.
			time.Sleep(2 * time.Millisecond)
		}
		list := slices.Concat([]byte("["), bytes.Join(data, []byte(",")), []byte("]"))
		s.send(socketMessage{Type: "subscription", Event: string(kind), Data: list}, s.uid)
	}
}
