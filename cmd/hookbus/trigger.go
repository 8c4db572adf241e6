package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/forward"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

type triggerOptions struct {
	server       *apiFlags
	secret       *secretSource
	sample       sampleFlags
	format       formatName
	to, id, name string
	timeout      time.Duration
}

func (a *app) triggerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trigger TYPE [--to URL]",
		Short: "Send an example of an event to your listener, or to a receiver",
		Long: `Have the application send an example of an event type to your "hookbus listen" alone. It is
marked as a test. The exit code is 1 if your server answers with anything but 2xx. If the
listener is not running, the event waits for its next run. The key needs listen's scopes.

With --to, the command signs it with HOOKBUS_SECRET, and POSTs it once. The built-in types
then need no server. With --api or HOOKBUS_API, the types and versions are the application's,
and --api= goes back to the built-in ones. With --data, any type will do.

A path has dots, as in transaction.id or items.0.price. With "=", the value gets the JSON
type that its member has. With ":=", it is JSON, and the member may be new.`,
		Example: `  hookbus trigger payment.confirmed --set amount=12.50
  export HOOKBUS_SECRET=whsec_$(openssl rand -base64 32)
  hookbus trigger payment.confirmed --to http://localhost:3000/webhooks \
      --format conto --set paymentId=pay_123 --set amount=12.50
  hookbus trigger invoice.paid --to http://localhost:3000/webhooks --data invoice.json`,
		ValidArgsFunction: completeType,
	}
	o := triggerOptions{server: a.apiFlags(cmd), secret: secretFlag(cmd), format: "standard"}
	o.sample.addTo(cmd)
	nameFlag(cmd, &o.name)
	o.format.addTo(cmd, "with --to, the format", signer.Builtin())
	cmd.Flags().StringVar(&o.to, "to", "", "the receiver's `URL`")
	cmd.Flags().StringVar(&o.id, "id", "", "with --to, the event's `id`, to send a duplicate (default: a new one)")
	cmd.Flags().DurationVar(&o.timeout, "timeout", 30*time.Second, "how long to wait for the answer")
	cmd.MarkFlagsMutuallyExclusive("to", "name")
	given := cmd.Flags().Changed
	cmd.Args = cobra.MatchAll(cobra.ExactArgs(1), func(*cobra.Command, []string) error {
		if !given("to") && (given("format") || given("id") || given("secret-file")) {
			return errors.New("--format, --id and --secret-file need --to, since the application signs for a listener")
		}
		return nil
	})
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		if given("to") {
			return a.triggerTo(ctx, args[0], o)
		}
		return a.triggerListener(ctx, args[0], o)
	})
	return cmd
}

// triggered is the result of sending a sample.
type triggered struct {
	ID      string          `json:"id"`
	Type    string          `json:"type"`
	Format  formatName      `json:"format"`
	Version string          `json:"version,omitempty"`
	Data    json.RawMessage `json:"data"`
	forward.Answer
}

func (a *app) triggerTo(ctx context.Context, typeName string, o triggerOptions) error {
	to, err := parseHTTPURL("--to", o.to)
	if err != nil {
		return err
	}
	secrets, err := a.readSecrets(ctx, *o.secret)
	if err != nil {
		return err
	}
	var client *api.Client
	if o.server.url.value != "" {
		if client, err = a.client(ctx, o.server); err != nil {
			return err
		}
	}
	event, err := a.makeSample(ctx, client, typeName, o.sample)
	if err != nil {
		return err
	}
	id := cmp.Or(o.id, new(record.IDSource).Next(record.TimeOf(time.Now())))
	body, header, err := sign(event, id, o.format.among(signer.Builtin()), secrets)
	if err != nil {
		return exitUsage.errorf("sign in the format %s: %w", o.format, err)
	}

	working := a.term.Progress("waiting for the receiver")
	got, err := forward.Target{URL: to, Mask: a.term.Mask}.Post(ctx, header, body, o.timeout)
	working.End()
	if err != nil {
		return err
	}
	err = a.print(triggered{id, event.Type, o.format, event.version, event.Data, got}, func() {
		a.term.Printf("%s %s: %s, in %d ms", event.Type, id, statusLine(got.StatusCode), got.DurationMS)
		if text := a.excerpt(got.Response); text != "" {
			a.term.Printf("  %s", text)
		}
		if got.StatusCode/100 == 3 {
			a.term.Printf("  hookbus follows no redirect.")
		}
	})
	if err == nil && got.StatusCode/100 != 2 {
		return errNo
	}
	return err
}

// sign returns the request that a bus would make of a test event.
func sign(event sample, id string, format signer.Format, secrets []string) ([]byte, http.Header, error) {
	now := time.Now()
	message := signer.Message{ID: id, Type: event.Type, Data: event.Data, Version: event.version, OccurredAt: now, SentAt: now, Attempt: 1, Test: true}
	if builtin, err := builtinCatalog().Encode(event.Raw); err == nil {
		message.Subject, message.Agent = builtin.Subject, builtin.Agent
	}
	body, header, err := format.Sign(message, secrets)
	if err != nil {
		return nil, nil, err
	}
	header.Set("Accept", "*/*")
	header.Set("User-Agent", "hookbus")
	if event.version != "" {
		header.Set("Webhook-Version", event.version)
	}
	return body, header, nil
}
