package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
)

type replayOptions struct {
	endpoint    string
	failed      api.Period
	all, dryRun bool
}

func (a *app) replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay {SUBJECT | KEY | ID}... | --endpoint ID --failed-since TIME",
		Short: "Send deliveries again",
		Long: `Send deliveries again. Each has the webhook-id that it had before.

A delivery's own id sends it, whatever its status. Any other argument finds events as
"hookbus events" does, and sends their failed deliveries, oldest first. Cancelled ones are
left out. Without an argument, it sends all that an endpoint has failed to take in a period.

The command returns once the deliveries are pending again: "hookbus deliveries" shows how
they fare. The key needs the scopes webhooks:read and webhooks:write.

` + timeHelp,
		Example: `  hookbus replay pay_123 --dry-run
  hookbus replay pay_123 --all --endpoint ep_3f9c0a1b2c3d4e5f
  hookbus replay --endpoint ep_3f9c0a1b2c3d4e5f --failed-since 6h`,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	var o replayOptions
	server := a.apiFlags(cmd)
	cmd.Flags().StringVar(&o.endpoint, "endpoint", "", "only deliveries to the endpoint with this `id`")
	cmd.Flags().BoolVar(&o.all, "all", false, "also the events' deliveries that have succeeded, or wait for a retry")
	cmd.Flags().BoolVar(&o.dryRun, "dry-run", false, "list what the arguments find, and send nothing")
	timeFlag(cmd, &o.failed.Since, "failed-since", "deliveries that failed from this time on")
	timeFlag(cmd, &o.failed.Until, "failed-until", "and before this time")
	cmd.Args = func(_ *cobra.Command, args []string) error {
		switch {
		case cmd.Flags().Changed("endpoint") && o.endpoint == "":
			return errors.New("--endpoint is empty")
		case len(args) > 0 && o.failed != api.Period{}:
			return errors.New("give either arguments or a period")
		case len(args) == 0 && (o.endpoint == "" || o.failed.Since.IsZero()):
			return errors.New("give what to replay, or both --endpoint and --failed-since")
		case len(args) == 0 && (o.all || o.dryRun):
			return errors.New("--all and --dry-run are not for a period")
		}
		return nil
	}
	cmd.RunE = a.action(func(ctx context.Context, args []string) error {
		client, err := a.client(ctx, server)
		if err != nil {
			return err
		}
		if len(args) == 0 {
			return a.replayPeriod(ctx, client, o)
		}
		return a.replayFound(ctx, client, args, o)
	})
	return cmd
}

// replayed is the result of a replay.
type replayed struct {
	Count int `json:"count"`
	// DeliveryIDs is left out for a period.
	DeliveryIDs []string `json:"deliveryIds,omitzero"`
	DryRun      bool     `json:"dryRun"`
}

func (a *app) replayPeriod(ctx context.Context, client *api.Client, o replayOptions) error {
	working := a.term.Progress("going through the period (if this is interrupted, repeat it)")
	count, err := client.Replay(ctx, o.endpoint, o.failed)
	working.End()
	if err != nil {
		return err
	}
	return a.print(replayed{Count: count}, func() { a.term.Printf("Deliveries that will be sent again: %d", count) })
}

// replayFound goes on after a refusal, so that one disabled endpoint does not keep an event from the others.
func (a *app) replayFound(ctx context.Context, client *api.Client, searches []string, o replayOptions) error {
	working := a.term.Progress("finding the deliveries")
	defer working.End()
	chosen, err := chooseToReplay(ctx, client, searches, o)
	if err != nil {
		return err
	}
	result, verb := replayed{DeliveryIDs: []string{}, DryRun: o.dryRun}, "Sending"
	if o.dryRun {
		verb = "Would send"
	}
	var failures error
	for i, d := range chosen {
		working.Set(fmt.Sprintf("replaying %d of %d", i+1, len(chosen)))
		if !o.dryRun {
			if err := client.Retry(ctx, d.ID); err != nil {
				if failures = errors.Join(failures, fmt.Errorf("%s: %w", d.ID, err)); codeOf(err) == exitNo {
					continue
				}
				failures = codedError{failures, codeOf(err)}
				break
			}
		}
		result.Count, result.DeliveryIDs = result.Count+1, append(result.DeliveryIDs, d.ID)
		if !a.json {
			a.term.Printf("%s %s to %s again: %s", verb, d.Type, d.EndpointID, d.ID)
		}
	}
	return cmp.Or(a.print(result, func() {}), failures)
}

// chooseToReplay returns deliveries in the order of their events, which is that of their ids.
func chooseToReplay(ctx context.Context, client *api.Client, searches []string, o replayOptions) (chosen []api.Delivery, err error) {
	var passed []api.Delivery
	for _, search := range searches {
		if search, err = nonBlank(search); err != nil {
			return nil, err
		}
		found, _, err := findDeliveries(ctx, client, search, api.Query{EndpointID: o.endpoint})
		if err != nil {
			return nil, err
		}
		for _, d := range found {
			switch {
			case o.endpoint != "" && d.EndpointID != o.endpoint:
			case d.ID == search || !d.Cancelled && (d.Status == api.Failed || o.all && !isOnItsWay(d)):
				chosen = append(chosen, d)
			default:
				passed = append(passed, d)
			}
		}
	}
	switch {
	case len(chosen) == 0 && len(passed) == 0:
		return nil, exitNotFound.errorf("there are no such deliveries")
	case len(chosen) == 0 && o.all:
		return nil, exitNotFound.errorf("no delivery has ended, or waits for a retry: %s (for a cancelled one, give its own id)", tally(passed))
	case len(chosen) == 0:
		return nil, exitNotFound.errorf("no delivery has failed: %s (give --all, or for a cancelled one its own id)", tally(passed))
	}
	slices.SortFunc(chosen, func(a, b api.Delivery) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(chosen, func(a, b api.Delivery) bool { return a.ID == b.ID }), nil
}

// isOnItsWay reports whether a delivery is pending, and not because an attempt has failed. A replay could make it arrive twice.
func isOnItsWay(d api.Delivery) bool {
	return d.Status == api.Pending && (len(d.Attempts) == 0 || d.Attempts[len(d.Attempts)-1].Error == "")
}
