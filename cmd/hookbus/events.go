package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/internal/store/record"
)

func (a *app) eventsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "events [SUBJECT | KEY | ID]",
		Short: "List events, or tell what happened to one",
		Long: `List the newest events of the key's tenant, or tell what happened to some.

An argument finds events by their whole subject, such as a payment's id, or by their
idempotency key, and shows every attempt to deliver them. An event's own id also shows its
payload, whatever the other flags say. The key needs the scope webhooks:read.

` + timeHelp,
		Example: `  hookbus events pay_123
  hookbus events --type payment.failed --since 2h
  hookbus events pay_123 --json | jq -r '.events[].deliveries[].status'`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	server, query := a.apiFlags(cmd), queryFlags(cmd)
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		client, err := a.client(ctx, server)
		if err != nil {
			return err
		}
		if len(args) > 0 {
			if query.Search, err = nonBlank(args[0]); err != nil {
				return err
			}
		}
		return a.events(ctx, client, *query)
	})
	return cmd
}

// queryFlags adds the filters that events and deliveries share.
func queryFlags(cmd *cobra.Command) *api.Query {
	q := new(api.Query)
	cmd.Flags().StringVar(&q.Type, "type", "", "only events of this `type`")
	timeFlag(cmd, &q.Since, "since", "only events published from this time on")
	timeFlag(cmd, &q.Until, "until", "only events published before this time")
	cmd.Flags().UintVar(&q.Limit, "limit", 50, "list at most this `number`, or all for 0")
	return q
}

// nonBlank refuses what a script's unset variable leaves, which would match everything.
func nonBlank(argument string) (string, error) {
	if argument = strings.TrimSpace(argument); argument == "" {
		return "", exitUsage.errorf("an argument is empty")
	}
	return argument, nil
}

func (a *app) events(ctx context.Context, client *api.Client, q api.Query) error {
	working := a.term.Progress("reading the events")
	found, more, err := findEvents(ctx, client, q)
	if err == nil && q.Search != "" {
		lists := make([][]api.Delivery, len(found))
		for i, e := range found {
			lists[i] = e.Deliveries
		}
		err = client.NotePulls(ctx, lists...)
	}
	working.End()
	if err != nil {
		return err
	}
	return a.print(struct {
		Events []api.Event `json:"events"`
		More   bool        `json:"more"`
	}{found, more}, func() {
		if q.Search == "" {
			a.printEvents(found)
		} else {
			for _, e := range found {
				a.printEvent(e)
			}
		}
		a.noteEnd(len(found), more)
	})
}

// findEvents fails if a search finds nothing.
func findEvents(ctx context.Context, client *api.Client, q api.Query) (found []api.Event, more bool, err error) {
	// What looks like an id may yet be the key of an event that came from another hookbus.
	if record.IsEventID(q.Search) {
		if e, err := client.Event(ctx, q.Search); !api.IsNotFound(err) {
			return []api.Event{e}, false, err
		}
	}
	found, more, err = client.Events(ctx, q)
	if err == nil && len(found) == 0 && q.Search != "" {
		err = exitNotFound.errorf("found no event whose whole subject, key or id is %q (payloads are not searched, and a key sees only its own tenant)", q.Search)
	}
	return found, more, err
}

// noteEnd says why a list ends where it does, unless that is plain.
func (a *app) noteEnd(listed int, more bool) {
	switch {
	case more:
		a.term.Notef("These are the newest %d. Raise --limit to see more.", listed)
	case listed == 0:
		a.term.Notef("There are none.")
	}
}

func (a *app) printEvents(events []api.Event) {
	if len(events) == 0 {
		return
	}
	rows := [][]string{{"PUBLISHED", "ID", "TYPE", "SUBJECT", "DELIVERIES"}}
	for _, e := range events {
		rows = append(rows, []string{formatTime(e.PublishedAt), e.ID, e.Type, subjectOf(e.Subject, e.Account), tally(e.Deliveries)})
	}
	a.term.Table(rows)
}

// subjectOf keeps a platform from taking a merchant's event for its own in a list.
func subjectOf(subject, account string) string {
	if account == "" {
		return subject
	}
	return strings.TrimSpace(subject + " (account " + account + ")")
}

// tally counts deliveries by their status.
func tally(deliveries []api.Delivery) string {
	counts := make(map[string]int)
	for _, d := range deliveries {
		counts[statusOf(d)]++
	}
	var parts []string
	for status, n := range counts {
		parts = append(parts, fmt.Sprint(n, " ", status))
	}
	slices.Sort(parts)
	return strings.Join(parts, ", ")
}

func (a *app) printEvent(e api.Event) {
	heading := []string{formatTime(e.PublishedAt), e.Type, e.ID}
	if e.Subject != "" {
		heading = append(heading, "about "+e.Subject)
	}
	if e.Account != "" {
		heading = append(heading, "of the account "+e.Account)
	}
	if e.Test {
		heading = append(heading, "(a test)")
	}
	a.term.Printf("%s", strings.Join(heading, "  "))
	if e.Payload != nil {
		a.term.Printf("  %s", e.Payload)
	} else if e.Erased {
		a.term.Printf("  Its payload was erased.")
	}
	switch {
	case e.Cancelled:
		a.term.Printf("  It was scheduled, and then cancelled.")
	case e.Scheduled:
		a.term.Printf("  It is scheduled, and its time has not come.")
	case len(e.Deliveries) == 0:
		a.term.Printf("  It has no deliveries: no endpoint wanted it, or the relay has yet to pick it up.")
	}
	for _, d := range e.Deliveries {
		a.printDelivery(d)
	}
}
