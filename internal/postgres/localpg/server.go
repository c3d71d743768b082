package localpg

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"
	"time"
)

const (
	// Crash recovery takes time in proportion to the write-ahead log.
	startTimeout = 10 * time.Minute
	stopTimeout  = time.Minute
	maxLogSize   = 16 << 20
)

// listen starts the server on the wanted port or, if that is zero, on the last one or any other.
func (c *Cluster) listen(ctx context.Context, wanted int) error {
	if wanted < 0 || wanted > 65535 {
		return fmt.Errorf("%d is not a port; give PostgreSQL one from 1 to 65535", wanted)
	}
	if wanted != 0 {
		c.login.Port = wanted
	}
	for range 50 {
		if portIsFree(c.login.Port) {
			if err := c.dir.writeLogin(c.login); err != nil {
				return err
			}
			// Another process may take the port between this check and PostgreSQL's bind.
			if err := c.launch(ctx); err == nil || portIsFree(c.login.Port) {
				return err
			}
		}
		if wanted != 0 {
			return fmt.Errorf("port %d is not free for PostgreSQL; stop what uses it, or choose another", wanted)
		}
		// Stay below the ephemeral ports, one of which could be in use at the next start.
		c.login.Port = 15432 + rand.IntN(32768-15432)
	}
	return errors.New("found no free port on 127.0.0.1 for PostgreSQL; check that the loopback interface is up")
}

func portIsFree(port int) bool {
	if port == 0 {
		return false
	}
	listener, err := net.Listen("tcp4", "127.0.0.1:"+strconv.Itoa(port))
	return err == nil && listener.Close() == nil
}

// launch starts the server and waits until it accepts connections.
func (c *Cluster) launch(ctx context.Context) error {
	if info, err := os.Stat(c.dir.logFile()); err == nil && info.Size() > maxLogSize {
		_ = os.Rename(c.dir.logFile(), c.dir.logFile()+".old")
	}
	before, _ := os.Stat(c.dir.logFile())
	started, err := c.programs.startServer(ctx, c.dir, c.arguments())
	if err != nil {
		log, _ := os.ReadFile(c.dir.logFile())
		if before != nil {
			log = log[min(before.Size(), int64(len(log))):]
		}
		return commandError(ctx, "start", string(log), err)
	}
	c.server = started
	return nil
}

func (c *Cluster) arguments() []string {
	settings := map[string]string{
		"log_min_error_statement": "panic", // a failed statement may hold a secret
		"log_checkpoints":         "off",
	}
	maps.Copy(settings, c.settings)
	settings["listen_addresses"] = "127.0.0.1"
	settings["port"] = strconv.Itoa(c.login.Port)
	settings["unix_socket_directories"] = ""
	var args []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		args = append(args, "-c", name+"="+settings[name])
	}
	return args
}

// supervise starts the server again whenever it dies, until ctx ends.
func (c *Cluster) supervise(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.server.exited:
		}
		slog.Warn("the embedded PostgreSQL is down; starting it again", "log", c.dir.logFile())
		err := c.programs.stopOrphans(ctx, c.dir.data())
		if err == nil {
			err = c.launch(ctx)
		}
		if err != nil && ctx.Err() == nil {
			slog.Error("the embedded PostgreSQL did not start", "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(2 * time.Second):
			}
		}
	}
}
