package main

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/internal/store/record"
)

func (a *app) deliveriesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "deliveries [SUBJECT | KEY | ID]",
		Short: "List deliveries, or show one with its attempts",
		Long: `List the newest deliveries of the key's tenant, or those of some events.

An argument finds events as "hookbus events" does. A delivery's own id shows its attempts,
and with --json the headers and body that each sent. The key needs the scope webhooks:read.

` + timeHelp,
		Example: `  hookbus deliveries --status failed --since 1d
  hookbus deliveries pay_123
  hookbus deliveries --endpoint ep_3f9c0a1b2c3d4e5f --limit 0 --json`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	server, query := a.apiFlags(cmd), queryFlags(cmd)
	cmd.Flags().StringVar(&query.EndpointID, "endpoint", "", "only deliveries to the endpoint with this `id`")
	choiceFlag(cmd, &query.Status, "status", "only deliveries with this status", api.Pending, api.Succeeded, api.Failed)
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		client, err := a.client(ctx, server)
		if err != nil {
			return err
		}
		var search string
		if len(args) > 0 {
			if search, err = nonBlank(args[0]); err != nil {
				return err
			}
		}
		return a.deliveries(ctx, client, search, *query)
	})
	return cmd
}

func (a *app) deliveries(ctx context.Context, client *api.Client, search string, q api.Query) error {
	working := a.term.Progress("reading the deliveries")
	found, more, err := findDeliveries(ctx, client, search, q)
	if err == nil {
		err = client.NotePulls(ctx, found)
	}
	working.End()
	if err != nil {
		return err
	}
	return a.print(struct {
		Deliveries []api.Delivery `json:"deliveries"`
		More       bool           `json:"more"`
	}{found, more}, func() {
		if isDeliveryID(search) {
			a.term.Printf("%s  %s  %s", formatTime(found[0].PublishedAt), found[0].Type, found[0].EventID)
			a.printDelivery(found[0])
		} else {
			a.printDeliveries(found)
		}
		a.noteEnd(len(found), more)
	})
}

func isDeliveryID(text string) bool {
	_, ok := record.ParseKey(text)
	return ok
}

// findDeliveries returns the delivery whose id is search. Or else it returns those that fit the query,
// of the events that search finds, or of all events if it is empty.
func findDeliveries(ctx context.Context, client *api.Client, search string, q api.Query) (found []api.Delivery, more bool, err error) {
	if isDeliveryID(search) {
		d, err := client.Delivery(ctx, search)
		return []api.Delivery{d}, false, err
	}
	if search == "" {
		return client.Deliveries(ctx, q)
	}
	events, _, err := findEvents(ctx, client, api.Query{Search: search, Type: q.Type, Period: q.Period})
	if err != nil {
		return nil, false, err
	}
	limit, found := q.Limit, []api.Delivery{}
	for _, e := range events {
		// An event comes with only the first hundred of its deliveries.
		q.EventID, q.Limit = e.ID, 0
		own, _, err := client.Deliveries(ctx, q)
		if err != nil {
			return nil, false, err
		}
		if found = append(found, own...); limit > 0 && uint(len(found)) > limit {
			return found[:limit], true, nil
		}
	}
	return found, false, nil
}

func statusOf(d api.Delivery) string {
	if d.Cancelled {
		return "cancelled"
	}
	return d.Status
}

func (a *app) printDeliveries(deliveries []api.Delivery) {
	if len(deliveries) == 0 {
		return
	}
	rows := [][]string{{"PUBLISHED", "ID", "TYPE", "SUBJECT", "ENDPOINT", "STATUS", "ATTEMPTS", "LATEST"}}
	for _, d := range deliveries {
		latest := d.Reason
		if len(d.Attempts) > 0 {
			latest = a.excerpt(outcomeOf(d.Attempts[len(d.Attempts)-1]))
		} else if d.AwaitsPull {
			latest = cmp.Or(latest, "waits to be pulled")
		}
		rows = append(rows, []string{
			formatTime(d.PublishedAt), d.ID, d.Type, subjectOf(d.Subject, d.Account), d.EndpointID, statusOf(d), strconv.Itoa(len(d.Attempts)), latest,
		})
	}
	a.term.Table(rows)
}

func outcomeOf(attempt api.Attempt) string {
	status := strconv.Itoa(attempt.StatusCode)
	switch rest, repeats := strings.CutPrefix(attempt.Error, "the endpoint answered "+status); {
	case attempt.StatusCode == 0: // Only a pulled delivery succeeds without a status.
		return cmp.Or(attempt.Error, "acknowledged")
	case attempt.Error == "" || repeats && attempt.URL != "":
		return status
	case repeats: // A puller's error goes on with the answer.
		return status + rest
	}
	return fmt.Sprintf("failed (%s): %s", status, attempt.Error)
}

// printDelivery prints a delivery beneath its event.
func (a *app) printDelivery(d api.Delivery) {
	a.term.Printf("  %s to %s  %s", statusOf(d), d.EndpointID, d.ID)
	var url string
	for _, attempt := range d.Attempts {
		if attempt.URL != url && attempt.URL != "" {
			url = attempt.URL
			a.term.Printf("    POST %s", url)
		}
		a.term.Printf("    %d. %s  %s, in %d ms", attempt.Number, formatTime(attempt.At), outcomeOf(attempt), attempt.DurationMS)
		if answer := a.excerpt(attempt.Response); answer != "" {
			a.term.Printf("       %s", answer)
		}
	}
	if d.Reason != "" {
		a.term.Printf("    Reason: %s", d.Reason)
	}
	switch {
	case d.BlockedBy != "":
		a.term.Printf("    It waits for %s, which has the same ordering key.", d.BlockedBy)
	case d.AwaitsPull && time.Until(d.NextAttemptAt) > 0:
		a.term.Printf("    It can be pulled again at %s.", formatTime(d.NextAttemptAt))
	case d.AwaitsPull:
		a.term.Printf("    It waits to be pulled and acknowledged.")
	case !d.NextAttemptAt.IsZero():
		a.term.Printf("    The next attempt is due at %s.", formatTime(d.NextAttemptAt))
	}
}

// excerpt shortens a receiver's answer, which may be a whole page, to a line.
func (a *app) excerpt(answer string) string {
	const most = 200
	words := []rune(strings.Join(strings.Fields(a.term.Mask(answer)), " "))
	if len(words) > most {
		return string(words[:most]) + "…"
	}
	return string(words)
}
