package main

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/verdict"
)

type verifyOptions struct {
	secret                 *secretSource
	format                 formatName
	at                     time.Time
	request, headers, body string
	headerLines            []string
}

func (a *app) verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify {FILE | --body FILE [--headers FILE]}",
		Short: "Say whether a captured request verifies, and if not, why",
		Long: `Verify a captured request with HOOKBUS_SECRET. If that fails, find the cause: the wrong
secret or format, an old timestamp, or a body that was re-encoded. The exit code is then 1.

FILE is a raw HTTP request, or JSON with the members "headers" and "body", such as an
attempt from "hookbus deliveries ID --json". Or give the two apart: the headers as lines or
as a JSON object, and the body's exact bytes. Any one file may be -, for standard input.

It knows the built-in formats, Stripe's, GitHub's and Shopify's, and gzip. If a signature does
not match, it undoes the usual mistakes until it does, and so proves what went wrong:
  body       pretty-printing, added or changed line breaks, a byte-order mark, another
             encoding, other escapes, or 12.50 written as 12.5
  secret     quotes around it, a missing or extra whsec_, or its text used in place of its bytes
  format     another built-in format, or renamed headers
  timestamp  a right signature that is too old; --at judges a capture as of its arrival

It cannot undo every change, such as reordered members. It then names the secret as the cause,
with any sign that the body has changed.

` + timeHelp,
		Example: `  hookbus verify request.txt
  hookbus verify --headers headers.json --body body.json --at 2026-04-07T12:00:00Z
  hookbus verify --format conto -H 'X-Conto-Signature: 5d41…' --body body.json`,
	}
	o := verifyOptions{secret: secretFlag(cmd)}
	o.format.addTo(cmd, "the format that the receiver expects, if not any of them", verdict.Formats())
	timeFlag(cmd, &o.at, "at", "when the request arrived (default: now)")
	cmd.Flags().StringVar(&o.headers, "headers", "", "read the headers from this `file`")
	cmd.Flags().StringArrayVarP(&o.headerLines, "header", "H", nil, "a header, as `'Name: value'`; may be repeated")
	cmd.Flags().StringVar(&o.body, "body", "", "read the body from this `file`")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) == 1 && o.body == "" && o.headers == "":
			o.request = args[0]
		case len(args) > 0 || o.body == "":
			return errors.New("give one file with the whole request, or else --body")
		case o.headers == "-" && o.body == "-":
			return errors.New("only one file can be standard input")
		}
		return nil
	}
	cmd.RunE = a.action(func(ctx context.Context, _ []string) error { return a.verify(ctx, o) })
	return cmd
}

func (a *app) verify(ctx context.Context, o verifyOptions) error {
	secrets, err := a.readSecrets(ctx, *o.secret)
	if err != nil {
		return err
	}
	request, err := a.readCapture(ctx, o)
	if err != nil {
		return err
	}
	if o.at.IsZero() {
		o.at = time.Now()
	}
	working := a.term.Progress("trying what the request may have been")
	v := verdict.Judge(verdict.Question{Request: request, Secrets: secrets, Format: o.format.among(verdict.Formats()), At: o.at})
	working.End()
	if err := a.print(v, func() { a.printVerdict(v) }); err != nil || v.Verified {
		return err
	}
	return errNo
}

func (a *app) readCapture(ctx context.Context, o verifyOptions) (r capture.Request, err error) {
	r.Header = make(http.Header)
	if o.body == "" {
		r, err = parseFile(ctx, a, o.request, capture.Parse)
	} else if r.Body, err = a.readFile(ctx, o.body); err == nil && o.headers != "" {
		r.Header, err = parseFile(ctx, a, o.headers, capture.ParseHeaders)
	}
	if err != nil {
		return r, err
	}
	given, err := capture.ParseHeaders([]byte(strings.Join(o.headerLines, "\n")))
	if err != nil {
		return r, exitUsage.errorf("--header: %w", err)
	}
	maps.Copy(r.Header, given)
	return r, nil
}

func parseFile[T any](ctx context.Context, a *app, path string, parse func([]byte) (T, error)) (parsed T, err error) {
	file, err := a.readFile(ctx, path)
	if err != nil {
		return parsed, err
	}
	if parsed, err = parse(file); err != nil {
		return parsed, exitUsage.errorf("%s: %w", path, err)
	}
	return parsed, nil
}

func (a *app) printVerdict(v verdict.Verdict) {
	message := strings.TrimSpace(nameEvent(v.Type, v.ID, v.Test))
	if v.Account != "" {
		message += " of the account " + v.Account
	}
	message += ", in the format " + v.Format
	if v.Verified {
		a.term.Printf("The request verifies: %s.", message)
		if !formatName(v.Format).among(verdict.Formats()).SignsType() {
			a.term.Printf("That format signs only the body. The type and the id are from headers, which a replay can change.")
		}
		return
	}
	a.term.Printf("The request does not verify.")
	for _, fault := range v.Faults {
		a.term.Printf("  %-9s  %s", fault.Part, fault.Cause)
		a.term.Printf("  %-9s  Remedy: %s.", "", fault.Remedy)
	}
	if v.Type != "" {
		a.term.Printf("All else is right: it is %s.", message)
	}
}
