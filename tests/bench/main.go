// Command bench measures DaaS against the floor, a hand-written handler with no security, and prints the
// tables of docs/performance.md. It starts all that it loads, on loopback, and removes it afterwards.
//
//	go run ./tests/bench
//	go run ./tests/bench --posts 100000 --only item,page
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

type options struct {
	Posts       []int         `default:"100000,1000000" help:"Sizes of the generated data."`
	Only        []string      `placeholder:"NAME" help:"Run only these: ${names}."`
	Rounds      int           `default:"11" help:"Rounds for each server and workload, after one to warm up."`
	Round       time.Duration `default:"500ms" help:"Length of a round."`
	Connections int           `default:"16" help:"Clients at a time."`
	PoolSize    int           `default:"8" help:"Connections to PostgreSQL, for DaaS and the floor alike."`
	Users       int           `default:"10000" hidden:"" help:"Users who make a request before anything is measured."`
	Chinook     string        `default:"../shared/chinook" placeholder:"DIR" help:"Holds chinook.sql and rules.json; without it that part is left out."`
	Rival       string        `type:"existingfile" placeholder:"FILE" help:"Also race this daas, such as a released one, on Chinook, accounts and counts."`
	Hold        time.Duration `help:"Keep the servers up this long afterwards, to look into them."`
}

// postsNames are the parts that read or write the generated posts.
func postsNames() (all []string) {
	for _, w := range slices.Concat(reads, writes) {
		all = append(all, w.name)
	}
	return append(all, "growth", "stream")
}

// names are what --only takes.
func names() []string {
	return slices.Concat(postsNames(), comparisonNames, []string{"chinook", "tenants"})
}

func (o *options) wants(name string) bool { return o.Only == nil || slices.Contains(o.Only, name) }

// Validate is called by kong.
func (o *options) Validate() error {
	for _, name := range o.Only {
		if !slices.Contains(names(), name) {
			return fmt.Errorf("there is no workload %q; there are %s", name, strings.Join(names(), ", "))
		}
	}
	if o.wants("tenants") && o.Users < 10 {
		return errors.New("--users starts at 10 for the tenants")
	}
	if len(o.Posts) == 0 || slices.Min(o.Posts) < 1000 || min(o.Rounds, o.Connections, o.PoolSize) < 1 {
		return fmt.Errorf("--posts starts at 1000, and --rounds, --connections and --pool-size at 1")
	}
	return nil
}

func main() {
	var o options
	command := kong.Parse(&o, kong.Name("bench"), kong.Vars{"names": strings.Join(names(), ", ")})
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, &o, os.Stdout)
	stop()
	command.FatalIfErrorf(err)
}

// bench is one run.
type bench struct {
	*options
	dir string
	out io.Writer
	// sites are all that have been opened, and sized those of --posts.
	sites, sized []*site
}

func run(ctx context.Context, o *options, out io.Writer) (err error) {
	b := &bench{options: o, out: out}
	if b.dir, err = os.MkdirTemp("", "daas-bench-"); err != nil {
		return err
	}
	defer b.close()
	// Under root, PostgreSQL runs as another user.
	if err := os.Chmod(b.dir, 0o755); err != nil {
		return err
	}
	const module = "github.com/daas-project/daas"
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", b.dir, module+"/cmd/daas", module+"/tests/bench/floor").CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w: %s", err, output)
	}
	if o.Rival != "" {
		if err := os.Symlink(o.Rival, filepath.Join(b.dir, rivalProgram)); err != nil {
			return err
		}
	}
	for _, posts := range o.Posts {
		if !slices.ContainsFunc(postsNames(), o.wants) {
			break
		}
		s, err := b.openPosts(ctx, posts)
		if err != nil {
			return err
		}
		b.sized = append(b.sized, s)
	}
	for _, part := range []func(context.Context) error{
		func(ctx context.Context) error { return b.againstFloor(ctx, "Reads", reads) }, b.growth, b.stream, b.chinook, b.underRules, b.tenants,
		func(ctx context.Context) error { return b.againstFloor(ctx, "Writes", writes) },
	} {
		if err := part(ctx); err != nil {
			return err
		}
	}
	if b.sites != nil {
		fmt.Fprintf(out, "\n%d CPUs, %s, PostgreSQL %s; %d clients, %d rounds of %s.\n", runtime.NumCPU(), runtime.Version(),
			b.sites[0].owner.PgConn().ParameterStatus("server_version"), o.Connections, o.Rounds, o.Round)
	}
	b.hold(ctx)
	return nil
}

func (b *bench) hold(ctx context.Context) {
	if b.Hold == 0 {
		return
	}
	for _, s := range b.sites {
		fmt.Fprintf(b.out, "\n%s: DaaS is process %d at %s, on %s\n", s.name, s.daas.pid(), s.daas.address, s.cluster.SuperuserURL())
	}
	select {
	case <-ctx.Done():
	case <-time.After(b.Hold):
	}
}

// release closes sites that have been measured, unless they are to be held. It passes over nil.
func (b *bench) release(sites ...*site) {
	for _, s := range sites {
		if s != nil && b.Hold == 0 {
			s.close()
		}
	}
}

func (b *bench) close() {
	for _, s := range b.sites {
		s.close()
	}
	_ = os.RemoveAll(b.dir)
}

// newSite returns a site that is not yet open, and the directory for it.
func (b *bench) newSite(name string, posts int) (*site, string) {
	fmt.Fprintln(os.Stderr, "Setting up", name)
	s := &site{name: name, posts: posts, programs: b.dir, program: "daas", poolSize: b.PoolSize}
	b.sites = append(b.sites, s)
	return s, filepath.Join(b.dir, fmt.Sprint("site", len(b.sites)))
}

func (b *bench) openPosts(ctx context.Context, posts int, more ...string) (*site, error) {
	s, dir := b.newSite(strings.Join(append([]string{thousands(posts) + " posts"}, more...), ", "), posts)
	return s, s.openPosts(ctx, dir, more...)
}

// greet has every user make a request, so that few are looked up while the clock runs.
func (b *bench) greet(ctx context.Context, s *site) error {
	everyone := &contender{server: s.daas}
	for u := range user(b.Users) {
		everyone.script = append(everyone.script, get(u, "?limit=0"+uncounted, "").wire(s.daas))
	}
	_, err := everyone.drive(ctx, b.Connections, func(sent int) bool { return sent < b.Users })
	return err
}
