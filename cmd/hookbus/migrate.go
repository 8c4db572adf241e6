package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/database"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/term"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
)

func (a *app) migrateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "migrate {status | up | export}",
		Short: "See, apply or export the migrations of hookbus's tables",
		Example: `  hookbus migrate status --database sqlite:app.db
  hookbus migrate up --database postgres://owner@localhost/app
  hookbus migrate up --database mysql://owner@localhost/app`,
		// Left to itself, cobra would print help and succeed.
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return errors.New("choose status, up or export") },
	}
	cmd.AddCommand(a.statusCommand(), a.upCommand(), a.exportCommand())
	return cmd
}

const alertsUsage = "include the tables of package alerts, even if there are none yet"

// onDatabase gives a command the flags of a database, and has it run a function there.
func (a *app) onDatabase(cmd *cobra.Command, purpose store.Purpose, run func(context.Context, *database.DB, bool, *term.Progress) error) *cobra.Command {
	flags, alerts := a.databaseFlags(cmd), cmd.Flags().Bool("alerts", false, alertsUsage)
	cmd.Args, cmd.ValidArgsFunction = cobra.NoArgs, cobra.NoFileCompletions
	cmd.RunE = a.action(func(ctx context.Context, _ []string) error {
		address, err := a.address(flags)
		if err != nil {
			return err
		}
		working := a.term.Progress("waiting for the database")
		defer working.End()
		db, err := address.Open(ctx, purpose)
		if err != nil {
			return err
		}
		defer db.Close()
		return run(ctx, db, *alerts, working)
	})
	return cmd
}

func (a *app) statusCommand() *cobra.Command {
	return a.onDatabase(&cobra.Command{
		Use:   "status",
		Short: "List the migrations that a database lacks",
		Long: `List the migrations that a database lacks, and the indexes that are unfinished or missing.
It changes nothing. The exit code is 1 if "hookbus migrate up" has work to do.

` + databaseHelp,
		Example: `  hookbus migrate status --database sqlite:app.db
  HOOKBUS_DATABASE=$DATABASE_URL hookbus migrate status --schema webhooks --json`,
	}, store.ForInspecting, a.status)
}

func (a *app) status(ctx context.Context, db *database.DB, alerts bool, _ *term.Progress) error {
	survey, err := db.Survey(ctx, alerts)
	if err != nil {
		return err
	}
	result := struct {
		UpToDate bool `json:"upToDate"`
		database.Survey
	}{survey.UpToDate(), survey}
	err = a.print(result, func() {
		for _, c := range survey.Components {
			a.term.Printf("%s: version %d of %d", c.Name, c.Version, c.Latest)
			for _, name := range c.Pending {
				a.term.Printf("  pending: %s", name)
			}
		}
		for _, name := range survey.BrokenIndexes {
			a.term.Printf("unfinished index: %s", name)
		}
		for _, name := range survey.MissingIndexes {
			a.term.Printf(`missing index: %s ("hookbus migrate up" builds it)`, name)
		}
	})
	if err == nil && !result.UpToDate {
		return errNo
	}
	return err
}

func (a *app) upCommand() *cobra.Command {
	return a.onDatabase(&cobra.Command{
		Use:   "up",
		Short: "Apply the migrations that a database lacks, while it is in use",
		Long: `Create or upgrade hookbus's tables. Run it as their owner, before you deploy. If it is
interrupted, run it again. It also builds any index that was dropped. It needs no master key.

On PostgreSQL and MySQL the application can go on publishing. A migration that finds its
tables in use gives way, and tries again for up to 5 minutes. On PostgreSQL, large indexes are
built concurrently, and one whose build was interrupted is repaired: for that, connect to the
server itself and not to a pooler. On SQLite, every other write waits for each migration.

` + databaseHelp,
		Example: `  hookbus migrate up --database sqlite:app.db --alerts
  HOOKBUS_DATABASE=$OWNER_URL hookbus migrate up --schema webhooks`,
	}, store.ForUpgrading, a.up)
}

func (a *app) up(ctx context.Context, db *database.DB, alerts bool, working *term.Progress) error {
	components, err := db.Components(ctx, alerts)
	if err != nil {
		return err
	}
	words := map[backend.Action]struct{ doing, done string }{
		backend.Apply: {"applying", "Applied"}, backend.Build: {"building", "Built the index"}, backend.Repair: {"repairing", "Repaired the index"},
	}
	type finished struct {
		Action backend.Action `json:"action"`
		Name   string         `json:"name"`
	}
	steps := []finished{}
	err = db.Upgrade(ctx, components, func(step backend.Step) {
		working.Set(strings.TrimSuffix(fmt.Sprintf("%s %s: %s", words[step.Action].doing, step.Name, step.Detail), ": "))
		if !step.Done {
			return
		}
		if steps = append(steps, finished{step.Action, step.Name}); !a.json {
			a.term.Printf("%s %s", words[step.Action].done, step.Name)
		}
	})
	if err != nil {
		return err
	}
	return a.print(map[string][]finished{"steps": steps}, func() { a.term.Printf("The tables are up to date.") })
}
