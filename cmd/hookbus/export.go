package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/database"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/export"
	"github.com/hookbus/hookbus/internal/store"
)

type exportOptions struct {
	database *databaseFlags
	store    string
	tool     export.Tool
	alerts   bool
}

func (a *app) exportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export FOLDER --tool NAME --store NAME",
		Short: "Write the migrations as files for golang-migrate or goose",
		Long: `Copy hookbus's migrations into your own folder of them, in your tool's format and numbered
after your own. Those that it has copied before are skipped. Run it after each upgrade of
hookbus, commit the files that it prints, and open the store with outbox.SkipMigrations.

A copy is recognised by its name, such as 000007_hookbus_outbox_0001_outbox.up.sql. If you
have copied files by hand, first rename them in that way, and keep their numbers. Leave
golang-migrate's x-multi-statement off, since it splits at semicolons.

It connects to no database. Without --store, it goes by the kind of the database's URL.
For MariaDB, the kind is mysql. With --schema, the files put the tables in that schema of
PostgreSQL's, which must exist by then.`,
		Example: `  hookbus migrate export migrations --tool golang-migrate --store postgres --schema webhooks
  hookbus migrate export migrations --tool goose --store sqlite --alerts`,
		Args: cobra.ExactArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return nil, cobra.ShellCompDirectiveFilterDirs
		},
	}
	o := exportOptions{database: a.databaseFlags(cmd)}
	choiceFlag(cmd, &o.tool, "tool", "the tool", export.GolangMigrate, export.Goose)
	choiceFlag(cmd, &o.store, "store", "the kind of database", database.Names()...)
	cmd.Flags().BoolVar(&o.alerts, "alerts", false, alertsUsage)
	_ = cmd.MarkFlagRequired("tool") // The flag is there.
	cmd.MarkFlagsMutuallyExclusive("store", "database")
	cmd.RunE = a.action(func(_ context.Context, args []string) error { return a.export(args[0], o) })
	return cmd
}

// kindToExport is that of --store, or else of the database's address.
func (a *app) kindToExport(o exportOptions) (*database.Kind, error) {
	switch {
	case o.store != "":
		kind := database.Named(o.store)
		if err := kind.CheckSchema(o.database.schema); err != nil {
			return nil, exitUsage.errorf("%w", err)
		}
		return kind, nil
	case o.database.url.value == "":
		return nil, exitUsage.errorf("the kind of database is missing (give --store)")
	}
	address, err := a.address(o.database)
	return address.Kind, err
}

func (a *app) export(path string, o exportOptions) error {
	kind, err := a.kindToExport(o)
	if err != nil {
		return err
	}
	folder, err := export.Open(path, o.tool, kind.Dialect)
	if err == nil {
		err = folder.CheckStore(kind.Outbox())
	}
	if err != nil {
		return exitUsage.errorf("%w", err)
	}
	components := []store.Component{kind.Outbox()}
	if o.alerts || folder.Has(kind.Alerts()) {
		components = append(components, kind.Alerts())
	}
	files := []string{}
	for _, c := range components {
		added, err := folder.Add(c, o.database.schema)
		if err != nil {
			return err
		}
		files = append(files, added...)
	}
	return a.print(map[string][]string{"files": files}, func() {
		for _, file := range files {
			a.term.Printf("%s", file)
		}
		if len(files) == 0 {
			a.term.Notef("The folder has every migration already.")
		}
	})
}
