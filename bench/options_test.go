package main

import (
	"slices"
	"testing"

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
