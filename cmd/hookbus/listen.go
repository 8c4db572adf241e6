package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/listener"
	"github.com/hookbus/hookbus/signer"
)

type listenOptions struct {
	server              *apiFlags
	name, forwardTo     string
	settings            api.Settings
	lease, timeout      time.Duration
	concurrency         int
	printSecret, remove bool
}

func (a *app) listenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "listen {--forward-to URL | --print-secret | --remove}",
		Short: "Forward the application's webhooks to a server on this machine",
		Long: `Pull the application's webhooks, POST each to a local server, and acknowledge it once that
has answered. The key needs the scopes webhooks:read, webhooks:write and webhooks:pull.

The first run adds a pull endpoint of your own, and keeps its id and secret in a private file
for each API, tenant and --name. Events wait for you between runs, so give --remove when you
have finished with it. An endpoint that --print-secret adds collects nothing before the first
run, unless you give --events.

Each run sets the endpoint's --events, --format and --version, and a flag that is left out
goes back to its default. A listener can run only once at a time.

Your server, which is reached without a proxy:
  fails          Any status but 2xx, even a redirect, is a failed attempt, and so is a dropped
                 connection. The retry policy decides, and the line says how to retry now.
  is down        Events wait, in each key's order, and use no attempts.
  is paused      The request stays open for up to --timeout, and is not sent twice.

This command:
  is stopped     Events wait until the end of the retention period, also after a kill or while
                 the machine sleeps. Those that were under way come again after --lease.
  is cut off     It prints CUT OFF, keeps trying the API, and prints BACK.
  is late        If events take half of --lease to arrive, it prints LATE and asks for fewer at
                 a time. If that goes on, raise --lease.

The endpoint:
  is turned off  If it is paused or disabled, this says so, and the next run makes it active.
  is deleted     This says so, and the next run adds another with the same secret.
  is on hold     This gives the staff's reason, and waits until they lift the hold.
  is rotated     With the scope webhooks:secrets, the next run learns the new secret.
                 Otherwise this warns when your server refuses a request.

It prints a line for each attempt, and exits with 0 on Ctrl-C. Its other lines go to standard
error. With --json, each of those has a "notice": ready, cutOff, back, late, localDown, localUp,
slow, paused, resumed, disabled or stopped.`,
		Example: `  hookbus listen --print-secret
  hookbus listen --forward-to http://localhost:3000/webhooks
  hookbus listen --forward-to http://localhost:4000/hooks --name billing --events 'payment.*'
  hookbus listen --remove --name billing`,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	o, flags := listenOptions{server: a.apiFlags(cmd)}, cmd.Flags()
	nameFlag(cmd, &o.name)
	flags.StringVar(&o.forwardTo, "forward-to", "", "the local server's `URL`")
	flags.StringSliceVar(&o.settings.Events, "events", []string{"*"}, "the `types` to get, or prefixes such as payment.*, with commas between them")
	flags.StringVar(&o.settings.Format, "format", "", "the format, by its `name` (default: the application's usual one)")
	flags.StringVar(&o.settings.Version, "version", "", "the payloads' version, by its `name` (default: the newest)")
	flags.IntVar(&o.concurrency, "concurrency", 8, "the most requests to have under way at once")
	flags.DurationVar(&o.timeout, "timeout", 15*time.Minute, "how long the local server may take to answer")
	flags.DurationVar(&o.lease, "lease", 10*time.Second, "how long a kill of this command delays what it was forwarding")
	flags.BoolVar(&o.printSecret, "print-secret", false, "print the secret that the local server should verify with, and end")
	flags.BoolVar(&o.remove, "remove", false, "delete the endpoint with what is waiting for it, and end")
	cmd.MarkFlagsOneRequired("forward-to", "print-secret", "remove")
	cmd.MarkFlagsMutuallyExclusive("remove", "forward-to")
	cmd.MarkFlagsMutuallyExclusive("remove", "print-secret")
	_ = cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(namesOf(signer.Builtin()), cobra.ShellCompDirectiveNoFileComp)) // The flag is there, and new.
	cmd.Args = cobra.MatchAll(cobra.NoArgs, func(*cobra.Command, []string) error { return o.check() })
	cmd.RunE = a.action(func(ctx context.Context, _ []string) error {
		if o.printSecret && !flags.Changed("events") {
			o.settings.Events = nil
		}
		return explainListener(o.name, a.listen(ctx, o))
	})
	return cmd
}

func (o listenOptions) check() error {
	switch {
	case o.lease < 5*time.Second || o.lease > time.Hour:
		return errors.New("--lease must be from 5s to 1h")
	case o.concurrency < 1 || o.concurrency > 1000:
		return errors.New("--concurrency must be from 1 to 1000")
	case o.timeout <= 0:
		return errors.New("--timeout must be more than 0")
	}
	return nil
}

func (a *app) listen(ctx context.Context, o listenOptions) error {
	l, err := a.listener(ctx, o.server, o.name)
	if err != nil {
		return err
	}
	switch {
	case o.remove:
		id, err := l.Remove(ctx)
		if err != nil {
			return err
		}
		return a.print(map[string]string{"endpointId": id}, func() { a.term.Printf("The endpoint %s is deleted.", id) })
	case o.printSecret:
		state, err := l.Prepare(ctx, o.settings)
		if err != nil {
			return err
		}
		return a.print(map[string]string{"endpointId": state.Endpoint.ID, "secret": state.Secret}, func() { a.term.Printf("%s", state.Secret) })
	}
	to, err := parseLocalURL(o.forwardTo)
	if err != nil {
		return err
	}
	return (&session{app: a, listenOptions: o, listener: l, to: to}).run(ctx)
}

// parseLocalURL also takes localhost:3000/path.
func parseLocalURL(text string) (*url.URL, error) {
	if u, err := url.Parse("http://" + text); err == nil && isLoopback(u.Hostname()) {
		return u, nil
	}
	return parseHTTPURL("--forward-to", text)
}

const defaultListener = "default"

func nameFlag(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "name", defaultListener, "the listener's `name`; each has an endpoint and a secret of its own")
}

func (a *app) listener(ctx context.Context, server *apiFlags, name string) (l listener.Listener, err error) {
	if name = strings.TrimSpace(name); name == "" {
		return l, exitUsage.errorf("--name is empty")
	}
	client, err := a.client(ctx, server)
	if err != nil {
		return l, err
	}
	home := a.getenv("HOOKBUS_CONFIG")
	if home == "" {
		dir, err := a.configDir()
		if err != nil {
			return l, exitUsage.errorf("there is no folder for the listener's files: %w (set HOOKBUS_CONFIG)", err)
		}
		home = filepath.Join(dir, "hookbus")
	}
	host, _ := os.Hostname() // It is only for people.
	owner := cmp.Or(a.getenv("USER"), a.getenv("USERNAME"), "someone") + "@" + host
	return listener.Listener{Client: client, Home: home, Name: name, Owner: owner, Warn: a.warn}, nil
}

// explainListener gives the errors of package listener their subject, remedy and code.
func explainListener(name string, err error) error {
	switch {
	case errors.Is(err, listener.ErrRunning):
		return exitNo.errorf("the listener %q %w (stop it first, or give another --name)", name, err)
	case errors.Is(err, listener.ErrNone):
		return exitNotFound.errorf("the listener %q %w at this API (%s --forward-to URL makes one)", name, err, listenLine(name))
	}
	return err
}

// listenLine is how a command for the same listener begins.
func listenLine(name string) string {
	if name == defaultListener {
		return "hookbus listen"
	}
	return fmt.Sprintf("hookbus listen --name %q", name)
}
