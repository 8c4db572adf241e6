package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/hookbus/hookbus/bench/internal/broker"
	"github.com/hookbus/hookbus/bench/internal/child"
	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/report"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

// The processes of a trial.
var (
	receiverRole = trial.ReceiverRole
	brokerRole   = child.Role[string, string]{Name: "broker", Run: broker.Serve}
	backlogRole  = child.Role[trial.Spec, struct{}]{
		Name: "backlog's publisher",
		Run: func(ctx context.Context, spec trial.Spec, reply func(struct{}) error) error {
			if err := trial.BuildBacklog(ctx, spec); err != nil {
				return err
			}
			return reply(struct{}{})
		},
	}
	contenderRole = child.Role[trial.Spec, []trial.Sample]{
		Name: "contender",
		Run: func(ctx context.Context, spec trial.Spec, reply func([]trial.Sample) error) error {
			samples, err := trial.Run(ctx, spec)
			if err != nil {
				return err
			}
			return reply(samples)
		},
	}
)

func runRounds(ctx context.Context, db database, opts options) (report.Results, error) {
	if opts.profiles != "" {
		if err := os.MkdirAll(opts.profiles, 0o755); err != nil {
			return nil, err
		}
	}
	var results report.Results
	start := time.Now()
	for round := range opts.size.Runs {
		if spent := time.Since(start); opts.budget > 0 && round > 0 && spent+spent/time.Duration(round) > opts.budget {
			fmt.Fprintf(os.Stderr, "stopping after round %d: another would take too long (set -runs to insist)\n", round)
			break
		}
		for _, spec := range plan(opts, round) {
			if results.SlowerSchema(spec.Scenario.Name, spec.Contender) {
				continue // No ratio needs it, and it would take the longest.
			}
			samples, err := runTrial(ctx, db, spec)
			if err != nil {
				return nil, fmt.Errorf("%s, %s: %w", spec.Scenario.Name, spec.Contender, err)
			}
			for _, s := range samples {
				fmt.Fprintf(os.Stderr, "%4.0fs  round %d/%d  %-25s  %-15s  %s\n",
					time.Since(start).Seconds(), round+1, opts.size.Runs, s.Series, s.Contender, report.Summary(s))
			}
			results = append(results, samples...)
		}
	}
	return results, nil
}

// plan returns the trials of a round. Each round starts with another contender,
// so that none always follows the same one. The scenarios that run once come at
// the very end, where what they leave the disk to do can slow no comparison.
func plan(opts options, round int) []trial.Spec {
	var specs []trial.Spec
	for _, s := range opts.scenarios {
		if s.Once && round < opts.size.Runs-1 {
			continue
		}
		for i := range s.Contenders {
			spec := trial.Spec{Scenario: s, Contender: s.Contenders[(i+round)%len(s.Contenders)]}
			if opts.profiles != "" && (spec.Contender == contender.Hookbus || spec.Contender == contender.HookbusSQLite) {
				spec.Profile = filepath.Join(opts.profiles, fmt.Sprintf("%s.%s.%d.pprof", s.Name, spec.Contender, round+1))
			}
			specs = append(specs, spec)
		}
	}
	return specs
}

// runTrial gives a trial all that it needs, new, and removes that afterwards.
func runTrial(ctx context.Context, db database, spec trial.Spec) (_ []trial.Sample, err error) {
	dir, err := os.MkdirTemp("", "hookbus-bench-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	if spec.Config, err = db.createSchema(ctx); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, db.dropSchema(context.WithoutCancel(ctx), spec.Config.Schema)) }()

	spec.Config.Dir = dir
	if !spec.Scenario.Forwards {
		remote, stopReceiver, err := receiverRole.Start(ctx, spec.Scenario.Receiver)
		if err != nil {
			return nil, err
		}
		defer stopReceiver()
		spec.Config.Receiver = remote
	}
	if spec.Scenario.Name == trial.Remote || spec.Scenario.Replicas > 1 || spec.Scenario.Forwards {
		url, stopBroker, err := brokerRole.Start(ctx, filepath.Join(dir, "broker"))
		if err != nil {
			return nil, err
		}
		defer stopBroker()
		spec.Config.NATS = url
	}
	if spec.Scenario.Drains {
		_, stopPublisher, err := backlogRole.Start(ctx, spec)
		if err != nil {
			return nil, err
		}
		stopPublisher()
	}
	samples, stopContender, err := contenderRole.Start(ctx, spec)
	if err != nil {
		return nil, err
	}
	stopContender()
	return samples, nil
}
