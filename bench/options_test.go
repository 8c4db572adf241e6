package main

import (
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/trial"
)

func TestTheLargeStoreIsFilledOnlyWhenItsScenarioIsNamed(t *testing.T) {
	for want, args := range map[bool][]string{false: nil, true: {"-scenarios", "retention-large"}} {
		opts, err := parseOptions(args)
		if got := slices.Contains(scenarioNames(opts.scenarios), trial.LargeRetention); err != nil || got != want {
			t.Errorf("with %q: it runs: %v (error: %v)", args, got, err)
		}
	}
}

func TestMySQLTakesOnlyWhatRunsThere(t *testing.T) {
	opts, err := parseOptions([]string{"-mysql", "dsn", "-scenarios", "transaction"})
	want := []contender.Name{contender.Floor, contender.Watermill, contender.Hookbus}
	if err != nil || len(opts.scenarios) != 1 || !slices.Equal(opts.scenarios[0].Contenders, want) {
		t.Errorf("got %v (error: %v), want one scenario with %v", opts.scenarios, err, want)
	}
	for _, arg := range []string{"-forward", "-scheduled=1", "-scenarios=transaction,pruning"} {
		if _, err := parseOptions([]string{"-mysql", "dsn", arg}); err == nil {
			t.Errorf("%s was accepted", arg)
		}
	}
}
