package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
)

// awaitLog returns a part of the delivery log once it holds count deliveries and none is
// pending. With an error, it returns the log as it last stood.
func awaitLog(ctx context.Context, b *bus.Bus, query bus.DeliveryQuery, count int) ([]bus.Delivery, error) {
	pending := func(d bus.Delivery) bool { return d.Status == bus.DeliveryPending }
	var deliveries []bus.Delivery
	for len(deliveries) < count || slices.ContainsFunc(deliveries, pending) {
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			return deliveries, fmt.Errorf("wait for the deliveries: %w", context.Cause(ctx))
		}
		page, err := b.Deliveries(ctx, query)
		if err != nil {
			return deliveries, err
		}
		deliveries = page.Deliveries
	}
	return deliveries, nil
}

// printLog prints a page of the log, oldest event first.
func printLog(deliveries []bus.Delivery, names endpointNames) {
	const row = "%-36s  %-24s  %-12s  %-9s  %s\n"
	fmt.Printf("\nThe delivery log:\n"+row, "EVENT", "TYPE", "ENDPOINT", "STATUS", "ATTEMPTS")
	for _, d := range slices.Backward(deliveries) {
		answers := make([]string, len(d.Attempts))
		for i, attempt := range d.Attempts {
			answers[i] = describe(attempt)
		}
		fmt.Printf(row, d.EventID, d.Type, names[d.EndpointID], d.Status, strings.Join(answers, ", "))
	}
}

func describe(a bus.Attempt) string {
	if a.StatusCode == 0 {
		return a.Error
	}
	return strconv.Itoa(a.StatusCode) + " " + strings.TrimSpace(string(a.Response))
}
