package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"
)

// againstFloor races DaaS and the floor on each workload, at each size.
func (b *bench) againstFloor(ctx context.Context, title string, workloads []workload) error {
	for _, s := range b.sized {
		t := &table{title: title + " on " + s.name + ": DaaS / floor", columns: append([]string{"Workload", "Ratio"}, figureColumns...)}
		for _, w := range workloads {
			if !b.wants(w.name) {
				continue
			}
			if err := s.logActivity(ctx, w.logged); err != nil {
				return err
			}
			if err := b.greet(ctx, s); err != nil {
				return err
			}
			if err := agree(s, w); err != nil {
				return err
			}
			daas, floor := newContender(s, s.daas, w), newContender(s, s.floor, w)
			if err := race(ctx, b.options, daas, floor); err != nil {
				return err
			}
			t.add(append([]string{w.title, ratio(daas, floor)}, figures(daas, floor)...)...)
		}
		t.print(b.out)
	}
	return nil
}

// growth races DaaS against itself: with more rows, and with 1,000 policies that the callers do not hold.
func (b *bench) growth(ctx context.Context) error {
	if !b.wants("growth") {
		return nil
	}
	base := b.sized[0]
	crowded, err := b.openPosts(ctx, base.posts, "unheld")
	if err != nil {
		return err
	}
	t := &table{title: "Growth: requests a second, relative to " + base.name, columns: []string{"Workload"}}
	for _, s := range b.sized[1:] {
		t.columns = append(t.columns, s.name)
	}
	t.columns = append(t.columns, "1,000 more policies")
	for _, w := range reads[:2] {
		var contenders []*contender
		for _, s := range append(slices.Clone(b.sized), crowded) {
			if err := b.greet(ctx, s); err != nil {
				return err
			}
			contenders = append(contenders, newContender(s, s.daas, w))
		}
		if err := race(ctx, b.options, contenders...); err != nil {
			return err
		}
		row := []string{w.title}
		for _, c := range contenders[1:] {
			row = append(row, ratio(c, contenders[0]))
		}
		t.add(row...)
	}
	t.print(b.out)
	b.release(crowded)
	return nil
}

// meter counts the bytes of an answer, and watches the server's memory while they come.
type meter struct {
	server      *process
	bytes, peak int64
}

func (m *meter) Write(part []byte) (int, error) {
	const step = 256 << 10
	if m.bytes += int64(len(part)); m.bytes%step < int64(len(part)) {
		m.peak = max(m.peak, resident(m.server.pid()))
	}
	return len(part), nil
}

// stream reads every post in one request.
func (b *bench) stream(context.Context) error {
	if !b.wants("stream") {
		return nil
	}
	t := &table{title: "limit=-1", columns: []string{"Items", "Answer MB", "Seconds", "Memory before, MB", "Memory at most, MB"}}
	for _, s := range b.sized {
		const editor = 8000
		conn, err := dial(s.daas)
		if err != nil {
			return err
		}
		before, start := resident(s.daas.pid()), time.Now()
		m := &meter{server: s.daas, peak: before}
		err = conn.exchange(get(editor, "?limit=-1", "").wire(s.daas), m)
		if _ = conn.Close(); err != nil {
			return err
		}
		t.add(thousands(s.posts), megabytes(m.bytes), fmt.Sprintf("%.1f", time.Since(start).Seconds()), megabytes(before), megabytes(m.peak))
	}
	t.print(b.out)
	return nil
}

// chinook reads as Jane, whose rules follow up to two relations to her e-mail address.
func (b *bench) chinook(ctx context.Context) error {
	if !b.wants("chinook") {
		return nil
	}
	if _, err := os.Stat(b.Chinook); err != nil {
		fmt.Fprintf(b.out, "\nChinook is left out: there is no %s (--chinook).\n", b.Chinook)
		return nil
	}
	s, dir := b.newSite("Chinook", 0)
	if err := s.openChinook(ctx, dir, b.Chinook); err != nil {
		return err
	}
	t := &table{title: "Chinook, as Jane", columns: append([]string{"Workload"}, figureColumns...)}
	for _, w := range chinookReads {
		c := newContender(s, s.daas, w)
		if err := race(ctx, b.options, c); err != nil {
			return err
		}
		t.add(append([]string{w.title}, figures(c)...)...)
	}
	t.print(b.out)
	rival, err := b.againstRival(ctx, s, chinookReads, func(rival *site, dir string) error { return rival.openChinook(ctx, dir, b.Chinook) })
	b.release(s, rival)
	return err
}
