package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/doctor"
	"github.com/hookbus/hookbus/internal/natsconn"
)

type doctorOptions struct {
	database *databaseFlags
	nats     *setting
	broker   doctor.Broker
	strict   bool
}

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check a database and a NATS server, and change nothing",
		Long: `Check a database, a NATS server, or both, and say what to do about each fault. It changes
nothing, and needs no master key. Use the application's own URLs, since grants and settings
depend on who connects.

A problem stops events now: no tables, missing grants, read-only connections, no relay, held
deliveries, or a stream that cannot carry the work. The exit code is then 1, or 5 for a server
that is out of reach.

A warning is of what may stop or lose events: pending migrations, an unfinished or missing
index, fsync or synchronous_commit off, unlogged tables, or work that has been due for a minute.
The exit code is then 0, or 1 with --strict.

Of SQLite's settings, it sees only the journal's mode. It tries no NATS permission but that to
look up the stream.

` + databaseHelp,
		Example: `  hookbus doctor --database sqlite:app.db
  HOOKBUS_DATABASE=$DATABASE_URL HOOKBUS_NATS=$NATS_URL hookbus doctor --strict`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	o := doctorOptions{database: a.databaseFlags(cmd), nats: a.settingFlag(cmd, "nats", "HOOKBUS_NATS", "the NATS server's `URL`")}
	cmd.Flags().StringVar(&o.broker.Prefix, "nats-prefix", "hookbus", "the `name` in the application's nats.Prefix")
	cmd.Flags().StringVar(&o.broker.Domain, "nats-domain", "", "the `name` in the application's nats.Domain")
	cmd.Flags().StringVar(&o.broker.Credentials, "nats-creds", "", "connect to NATS with this credentials `file`")
	cmd.Flags().BoolVar(&o.strict, "strict", false, "exit with 1 for a warning too")
	cmd.RunE = a.action(func(ctx context.Context, _ []string) error { return a.doctor(ctx, o) })
	return cmd
}

func (a *app) doctor(ctx context.Context, o doctorOptions) error {
	findings, err := a.examine(ctx, o)
	if err != nil {
		return err
	}
	healthy := !slices.ContainsFunc(findings, func(f doctor.Finding) bool {
		return f.Level == doctor.Problem || f.Level == doctor.Warning && o.strict
	})
	err = a.print(struct {
		Healthy  bool             `json:"healthy"`
		Findings []doctor.Finding `json:"findings"`
	}{healthy, findings}, func() {
		for _, f := range findings {
			a.term.Printf("%-7s  %-8s  %s", f.Level, f.Check, f.Text)
			if f.Remedy != "" {
				a.term.Printf("%17s  Remedy: %s", "", f.Remedy)
			}
		}
	})
	switch {
	case err != nil || healthy:
		return err
	case slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.OutOfReach }):
		return exitFailed.errorf("a server is out of reach, and was not examined")
	}
	return errNo
}

func (a *app) examine(ctx context.Context, o doctorOptions) (findings []doctor.Finding, err error) {
	if o.broker.URL = o.nats.value; o.broker.URL != "" {
		if err := natsconn.CheckURLs(o.broker.URL); err != nil {
			return nil, exitUsage.errorf("the NATS server's URL is malformed: %w", err)
		}
		if strings.Contains(o.broker.URL, "@") {
			a.warnOfPassword(o.nats)
		}
	}
	working := a.term.Progress("examining the database")
	defer working.End()
	if o.database.url.value != "" || o.broker.URL == "" {
		address, err := a.address(o.database)
		if err != nil {
			return nil, err
		}
		findings = doctor.Database(ctx, address)
	}
	if o.broker.URL != "" {
		working.Set("examining NATS")
		findings = append(findings, doctor.NATS(ctx, o.broker)...)
	}
	return findings, ctx.Err()
}
