package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on standard error, if that is a terminal. It appears with the first update.
type progress struct {
	title string
	bytes bool
	bar   *progressbar.ProgressBar
}

// newProgress counts bytes, or else rows.
func newProgress(title string, bytes bool) *progress { return &progress{title: title, bytes: bytes} }

// show takes a total of -1 if that is not known.
func (p *progress) show(done, total int64) {
	if p.bar == nil && total != 0 && term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.title), progressbar.OptionShowBytes(p.bytes),
			progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
			progressbar.OptionSetRenderBlankState(true))
	}
	if p.bar != nil {
		// A bar that cannot be drawn is no reason to stop.
		_ = p.bar.Set64(done)
	}
}

func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}

// counter shows how many bytes have been written to it.
type counter struct {
	bar         *progress
	done, total int64
}

func (c *counter) Write(p []byte) (int, error) {
	c.done += int64(len(p))
	c.bar.show(c.done, c.total)
	return len(p), nil
}
