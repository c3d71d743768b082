package main

import (
	"context"
	"fmt"
)

const rivalProgram = "daas-rival"

// againstRival races a site against a twin that the program of --rival serves, and returns that twin. Without
// a rival, or without workloads, there is none.
func (b *bench) againstRival(ctx context.Context, s *site, workloads []workload, open func(rival *site, dir string) error) (*site, error) {
	if b.Rival == "" || workloads == nil {
		return nil, nil
	}
	rival, dir := b.newSite(s.name+", for the rival", s.posts)
	rival.program = rivalProgram
	if err := open(rival, dir); err != nil {
		return nil, err
	}
	t := &table{title: s.name + ": DaaS / rival", columns: append([]string{"Workload", "Ratio"}, figureColumns...)}
	for _, w := range workloads {
		ours, theirs := newContender(s, s.daas, w), newContender(rival, rival.daas, w)
		if err := sameData(ours, theirs); err != nil {
			return nil, fmt.Errorf("%s: %w", w.title, err)
		}
		if err := race(ctx, b.options, ours, theirs); err != nil {
			return nil, err
		}
		t.add(append([]string{w.title, ratio(ours, theirs)}, figures(ours, theirs)...)...)
	}
	t.print(b.out)
	return rival, nil
}

// sameData checks that two contenders answer their first request with the same items.
func sameData(contenders ...*contender) error {
	var data [2]string
	for i, c := range contenders {
		answer, err := ask(c.server, c.script[0])
		if err != nil {
			return err
		}
		data[i] = answer.Get("data").Raw
	}
	if data[0] != data[1] {
		return fmt.Errorf("the answers differ\nDaaS:  %.2000s\nrival: %.2000s", data[0], data[1])
	}
	return nil
}
