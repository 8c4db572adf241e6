// Hookbus is the command for everyday work with an application's webhooks: trying a
// receiver, finding and replaying deliveries, importing endpoints, migrating the tables and
// checking a deployment.
//
// Add it to the application's module, so that its version is always the library's:
//
//	go get -tool github.com/hookbus/hookbus/cmd/hookbus
//	go tool hookbus help
package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/term"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	a := &app{getenv: os.Getenv, configDir: os.UserConfigDir, stdin: os.Stdin, term: term.New(os.Stdout, os.Stderr)} //nolint:forbidigo // This is the one place.
	os.Exit(int(a.run(ctx, os.Args[1:])))
}

// app is one run of the program. A command reaches the process only through it.
type app struct {
	getenv    func(string) string
	configDir func() (string, error)
	stdin     io.Reader
	term      *term.Terminal

	json bool
	// began says that the arguments were accepted, so that an error is no longer one of usage.
	began bool
	// keyVariable names the key that requests are sent with.
	keyVariable string
}

func (a *app) run(ctx context.Context, args []string) exitCode {
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...)) // Nil would stand for the process's own.
	root.SetOut(a.term.Stdout())
	root.SetErr(a.term.Stderr())
	refuseUnknownTopics(root)
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
		err = a.term.Err()
	case ctx.Err() != nil:
		err = exitInterrupted.errorf("interrupted")
	case !a.began:
		a.json = a.json || asksForJSON(args)
		err = exitUsage.errorf("%w (see %q)", err, cmd.CommandPath()+" --help")
	}
	return a.exit(err)
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "hookbus",
		Long: `Try a receiver of webhooks, find and replay deliveries, and look after hookbus's tables.

Environment:
  HOOKBUS_API       the URL at which the application has mounted the portal, as --api
  HOOKBUS_KEY       the bearer key that the portal's Authenticate takes, or use --key-file
  HOOKBUS_CONSOLE   the URL of the console, as --console; HOOKBUS_CONSOLE_KEY is its bearer key
  HOOKBUS_SECRET    an endpoint's signing secret, or one on each line, or use --secret-file
  HOOKBUS_DATABASE  the database's URL, as --database
  HOOKBUS_NATS      the NATS server's URL, as --nats
  HOOKBUS_CONFIG    the folder of listen's files, in place of hookbus in the user's config folder

Other users of a machine can read arguments. So no flag takes a key or a secret, and a URL
with a password belongs in its variable.

With --json, a command prints its result as one line of JSON, in which events and deliveries
are as the HTTP API gives them. Errors and warnings go to standard error, also as JSON, and
so does progress, as text. In all output, control codes and invisible characters are written
as escapes, such as \u001b.

For shell completion, put the command on your PATH with "go install tool", and see
"hookbus completion --help".

` + exitHelp,
		Example: `  hookbus listen --forward-to http://localhost:3000/webhooks
  hookbus trigger payment.confirmed --set amount=12.50
  hookbus events pay_123
  hookbus doctor --database sqlite:app.db`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print the result, or the error, as a line of JSON")
	root.SetFlagErrorFunc(explainFlagError)
	addGroup(root, "Developing a receiver:", a.listenCommand(), a.triggerCommand(), a.verifyCommand())
	addGroup(root, "Finding and replaying:", a.eventsCommand(), a.deliveriesCommand(), a.replayCommand())
	addGroup(root, "Operating:", a.importCommand(), a.migrateCommand(), a.doctorCommand())
	return root
}

func addGroup(parent *cobra.Command, title string, commands ...*cobra.Command) {
	parent.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		parent.AddCommand(cmd)
	}
}

// action makes a function a command's RunE.
func (a *app) action(run func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		a.began = true
		return run(cmd.Context(), args)
	}
}

// print prints a result as JSON, or else has text print it for people.
func (a *app) print(result any, text func()) error {
	if a.json {
		return a.term.JSON(result)
	}
	text()
	return nil
}

// warn tells of something that does not stop the command.
func (a *app) warn(message string) {
	if a.json {
		_ = a.term.NoteJSON(map[string]string{"warning": message}) // Strings cannot fail.
	} else {
		a.term.Notef("warning: %s", message)
	}
}

func version() string {
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
