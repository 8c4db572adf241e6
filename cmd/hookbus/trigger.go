package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

type triggerOptions struct {
	server  *apiFlags
	secret  *secretSource
	sample  sampleFlags
	format  formatName
	to, id  string
	timeout time.Duration
}

func (a *app) triggerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trigger TYPE --to URL",
		Short: "Send a signed example of an event to a receiver",
		Long: `Sign an example of an event type with HOOKBUS_SECRET, and POST it to a receiver once.
It has the header Webhook-Test. The exit code is 1 unless the receiver answers with 2xx.

The built-in types need no server. With --api or HOOKBUS_API, the types and versions are
the application's, and --api= goes back to the built-in ones. With --data, any type will do.

A path has dots, as in transaction.id or items.0.price. With "=", the value gets the JSON
type that its member has. With ":=", it is JSON, and the member may be new.`,
		Example: `  export HOOKBUS_SECRET=whsec_$(openssl rand -base64 32)
  hookbus trigger payment.confirmed --to http://localhost:3000/webhooks
  hookbus trigger payment.confirmed --to http://localhost:3000/webhooks \
      --format conto --set paymentId=pay_123 --set amount=12.50
  hookbus trigger invoice.paid --to http://localhost:3000/webhooks --data invoice.json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeType,
	}
	o := triggerOptions{server: a.apiFlags(cmd), secret: secretFlag(cmd), format: "standard"}
	o.sample.addTo(cmd)
	o.format.addTo(cmd, "the format")
	cmd.Flags().StringVar(&o.to, "to", "", "the receiver's `URL`")
	cmd.Flags().StringVar(&o.id, "id", "", "the event's `id`, to send a duplicate (default: a new one)")
	cmd.Flags().DurationVar(&o.timeout, "timeout", 30*time.Second, "how long to wait for the answer")
	_ = cmd.MarkFlagRequired("to") // The flag is there.
	cmd.RunE = a.action(func(ctx context.Context, args []string) error { return a.triggerTo(ctx, args[0], o) })
	return cmd
}

// triggered is the result of sending a sample.
type triggered struct {
	ID      string          `json:"id"`
	Type    string          `json:"type"`
	Format  formatName      `json:"format"`
	Version string          `json:"version,omitempty"`
	Data    json.RawMessage `json:"data"`
	answer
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
	body, header, err := sign(event, id, o.format.format(), secrets)
	if err != nil {
		return exitUsage.errorf("sign in the format %s: %w", o.format, err)
	}

	working := a.term.Progress("waiting for the receiver")
	got, err := post(ctx, to, header, body, o.timeout)
	working.End()
	if err != nil {
		return err
	}
	err = a.print(triggered{id, event.Type, o.format, event.version, event.Data, got}, func() {
		status := strings.TrimSpace(fmt.Sprint(got.StatusCode, " ", http.StatusText(got.StatusCode)))
		a.term.Printf("%s %s: %s, in %d ms", event.Type, id, status, got.DurationMS)
		if text := excerpt(got.Response); text != "" {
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
	message := signer.Message{ID: id, Type: event.Type, Data: event.Data, Version: event.version, OccurredAt: now, SentAt: now, Attempt: 1}
	if builtin, err := builtinCatalog().Encode(event.Raw); err == nil {
		message.Subject, message.Agent = builtin.Subject, builtin.Agent
	}
	body, header, err := format.Sign(message, secrets)
	if err != nil {
		return nil, nil, err
	}
	header.Set("Accept", "*/*")
	header.Set("User-Agent", "hookbus")
	header.Set("Webhook-Test", "true")
	if event.version != "" {
		header.Set("Webhook-Version", event.version)
	}
	return body, header, nil
}

// An answer is what a receiver has said.
type answer struct {
	StatusCode int    `json:"statusCode"`
	DurationMS int64  `json:"durationMs"`
	Response   string `json:"response"`
}

// post sends a webhook. Like a bus, it follows no redirect.
func post(ctx context.Context, to *url.URL, header http.Header, body []byte, timeout time.Duration) (answer, error) {
	const maxResponse = 64 << 10
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.String(), bytes.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	request.Header = header
	client := http.Client{Timeout: timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	began := time.Now()
	response, err := client.Do(request)
	if err != nil {
		// The outer error quotes the URL, which may hold a token.
		return answer{}, fmt.Errorf("the receiver at %s did not answer: %w", to.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxResponse)) // The status alone decides.
	return answer{response.StatusCode, time.Since(began).Milliseconds(), string(text)}, nil
}
