// Command daas serves a REST API and a Data Studio over PostgreSQL, which enforces the access rules.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/alecthomas/kong"
)

// version is set by the release script.
var version string

type commands struct {
	Serve     serveCommand     `cmd:"" help:"Migrate, sync and serve the API and the Studio."`
	Plan      planCommand      `cmd:"" help:"Show what DaaS would add to a database, and what that would break. Changes nothing."`
	Migrate   migrateCommand   `cmd:"" help:"Bring the system tables up to date, then sync."`
	Lift      liftCommand      `cmd:"" help:"Run a migration tool with the rules temporarily removed, then sync: daas lift -- COMMAND."`
	Sync      syncCommand      `cmd:"" help:"Compile the rules into the database."`
	Check     checkCommand     `cmd:"" help:"Fail if the database differs from the rules, or something bypasses them."`
	Explain   explainCommand   `cmd:"" help:"Show what a user may do with a collection or an item, and why."`
	Snapshot  snapshotCommand  `cmd:"" help:"Print the collections and rules as YAML."`
	Apply     applyCommand     `cmd:"" help:"Make the database match a snapshot."`
	Types     typesCommand     `cmd:"" help:"Print TypeScript types for the collections."`
	Import    importCommand    `cmd:"" help:"Import a CSV, JSON or .xlsx file, and create its collection if needed."`
	Export    exportCommand    `cmd:"" help:"Export a collection as CSV, JSON or .xlsx."`
	Files     filesCommand     `cmd:"" help:"Move file contents between PostgreSQL and an object store."`
	Admin     adminCommand     `cmd:"" help:"Recover access: admin reset-password sets a password."`
	Uninstall uninstallCommand `cmd:"" help:"List all that DaaS has added to a database, and with --yes remove it."`
	Health    healthCommand    `cmd:"" help:"Exit with 0 if the server on this machine is ready."`
	Version   versionCommand   `cmd:"" help:"Print the version."`
}

const description = `A REST API and Data Studio over PostgreSQL, in which the database enforces the access rules.

Try it with an embedded database, or serve yours:

  daas serve --demo
  daas serve --database-url postgres://owner:password@host/database`

// errReported fails a command that has already printed its error.
var errReported = errors.New("reported")

func main() {
	if len(os.Args) == 1 {
		os.Args = append(os.Args, "--help")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	command := kong.Parse(&commands{}, kong.Name("daas"), kong.Description(description), kong.DefaultEnvars("DAAS"),
		kong.BindTo(ctx, (*context.Context)(nil)), kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}))
	if err := command.Run(); err != nil {
		if !errors.Is(err, errReported) {
			fmt.Fprintln(os.Stderr, "daas:", err)
		}
		os.Exit(1)
	}
}

type versionCommand struct{}

func (versionCommand) Run() error {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		version = info.Main.Version
	}
	_, err := fmt.Println("daas", version)
	return err
}
