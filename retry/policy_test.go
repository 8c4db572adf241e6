package retry_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/retry"
)

// starts returns the second at which each attempt starts, for an endpoint that
// takes the given time to fail.
func starts(p retry.Policy, took time.Duration) []int {
	var seconds []int
	var now time.Duration
	for attempt := 1; ; attempt++ {
		seconds = append(seconds, int(now/time.Second))
		now += took
		delay, ok := p.Next(retry.Failure{Attempt: attempt, Age: now})
		if !ok {
			return seconds
		}
		now += delay
	}
}

func TestBuiltinPoliciesKeepTheirSchedules(t *testing.T) {
	conomy := []int{0, 30, 90, 210, 450, 930, 1890}
	for at := 3810; at <= 83010; at += 3600 {
		conomy = append(conomy, at)
	}
	tests := []struct {
		name    string
		timeout time.Duration
		starts  []int
	}{
		{"standard", 15 * time.Second, []int{0, 5, 305, 2105, 9305, 27305, 63305, 113705, 185705, 272105}},
		{"conto", 10 * time.Second, []int{0, 1, 3}},
		{"agentaos", 10 * time.Second, []int{0, 1, 3, 7}},
		{"conomy", 10 * time.Second, conomy},
	}
	policies := retry.Builtin()
	if len(policies) != len(tests) {
		t.Fatalf("got %d built-in policies, want %d", len(policies), len(tests))
	}
	for i, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			p := policies[i]
			if err := p.Validate(); err != nil {
				t.Error(err)
			}
			standard := tt.name == "standard"
			if p.Name != tt.name || p.Timeout != tt.timeout || p.DisableOnGone != standard || p.UseRetryAfter != standard {
				t.Errorf("policy is %+v", p)
			}
			if standard {
				p.Jitter = 0
			}
			if got := starts(p, 0); !slices.Equal(got, tt.starts) {
				t.Errorf("attempts start at %v, want %v", got, tt.starts)
			}
		})
	}
}

func TestConomyMakesThirtyAttemptsEvenIfEachTimesOut(t *testing.T) {
	p := retry.Conomy()
	for took, last := range map[time.Duration]int{0: 83010, p.Timeout: 83300} {
		if got := starts(p, took); len(got) != 30 || got[29] != last {
			t.Errorf("with attempts of %v they start at %v; want 30, the last at %d", took, got, last)
		}
	}
}

func TestNoRetryIsDueAfterMaxAge(t *testing.T) {
	for age, want := range map[time.Duration]bool{23 * time.Hour: true, 23*time.Hour + 1: false, math.MaxInt64: false} {
		if _, ok := retry.Conomy().Next(retry.Failure{Attempt: 10, Age: age}); ok != want {
			t.Errorf("at age %v, ok = %t", age, ok)
		}
	}
}

func TestJitterSpreadsBothWaysWithinItsBound(t *testing.T) {
	p := retry.Standard()
	for i, base := range p.Delays {
		low, high := base, base
		for range 1000 {
			delay, _ := p.Next(retry.Failure{Attempt: i + 1})
			low, high = min(low, delay), max(high, delay)
		}
		if low < base*8/10 || low > base*9/10 || high < base*11/10 || high > base*12/10 {
			t.Errorf("delays around %v range from %v to %v", base, low, high)
		}
	}
}

func TestRetryAfterOnlyLengthensADelay(t *testing.T) {
	polite := retry.Policy{Delays: []time.Duration{time.Minute}, UseRetryAfter: true}
	brief := polite
	brief.MaxAge = time.Hour
	tests := []struct {
		name    string
		policy  retry.Policy
		failure retry.Failure
		want    time.Duration
	}{
		{"longer", polite, retry.Failure{Attempt: 1, RetryAfter: time.Hour}, time.Hour},
		{"shorter", polite, retry.Failure{Attempt: 1, RetryAfter: time.Second}, time.Minute},
		{"over a day", polite, retry.Failure{Attempt: 1, RetryAfter: 99 * time.Hour}, 24 * time.Hour},
		{"no attempt left", polite, retry.Failure{Attempt: 2, RetryAfter: time.Hour}, 0},
		{"beyond MaxAge", brief, retry.Failure{Attempt: 1, RetryAfter: 2 * time.Hour}, 0},
		{"not used", retry.Conto(), retry.Failure{Attempt: 1, RetryAfter: time.Hour}, time.Second},
	}
	for _, tt := range tests {
		if got, ok := tt.policy.Next(tt.failure); got != tt.want || ok != (tt.want > 0) {
			t.Errorf("%s: got %v, %t; want %v", tt.name, got, ok, tt.want)
		}
	}
}

func TestZeroFailureCountsAsTheFirst(t *testing.T) {
	if got, ok := retry.Conto().Next(retry.Failure{}); got != time.Second || !ok {
		t.Errorf("got %v, %t; want the first delay", got, ok)
	}
}

func TestExponentialStaysWithinItsLimit(t *testing.T) {
	if got := retry.Exponential(time.Hour, time.Minute, 2); !slices.Equal(got, []time.Duration{time.Minute, time.Minute}) {
		t.Errorf("with first over limit, got %v", got)
	}
	if got := retry.Exponential(time.Second, math.MaxInt64, 100); !slices.IsSorted(got) {
		t.Errorf("delays overflowed: %v", got)
	}
	if got := retry.Exponential(time.Second, time.Hour, -1); len(got) != 0 {
		t.Errorf("with negative retries, got %v", got)
	}
}

func TestValidateNamesTheFieldAtFault(t *testing.T) {
	once := retry.Policy{Name: "once", Timeout: 5 * time.Minute}
	if err := once.Validate(); err != nil {
		t.Errorf("a policy without retries: %v", err)
	}
	tests := []struct {
		field string
		spoil func(*retry.Policy)
	}{
		{"Name", func(p *retry.Policy) { p.Name = "" }},
		{"Name", func(p *retry.Policy) { p.Name = "two words" }},
		{"Name", func(p *retry.Policy) { p.Name = strings.Repeat("a", 65) }},
		{"Timeout", func(p *retry.Policy) { p.Timeout = 0 }},
		{"Timeout", func(p *retry.Policy) { p.Timeout++ }},
		{"Jitter", func(p *retry.Policy) { p.Jitter = 1 }},
		{"Jitter", func(p *retry.Policy) { p.Jitter = -0.1 }},
		{"Jitter", func(p *retry.Policy) { p.Jitter = math.NaN() }},
		{"MaxAge", func(p *retry.Policy) { p.MaxAge = -1 }},
		{"Delays[1]", func(p *retry.Policy) { p.Delays = []time.Duration{1, 0} }},
		{"Delays[0]", func(p *retry.Policy) { p.Delays = []time.Duration{math.MaxInt64} }},
	}
	for _, tt := range tests {
		p := once
		tt.spoil(&p)
		if err := p.Validate(); !errors.Is(err, retry.ErrInvalidPolicy) || !strings.Contains(err.Error(), tt.field) {
			t.Errorf("%+v: got %v, want an error about %s", p, err, tt.field)
		}
	}
}

func TestParseRetryAfterReadsSecondsAndDates(t *testing.T) {
	now := time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)
	for header, want := range map[string]time.Duration{
		"":                                0,
		"0":                               0,
		" 120 ":                           2 * time.Minute,
		"86401":                           24 * time.Hour,
		"99999999999999999999999":         24 * time.Hour,
		"-5":                              0,
		"1.5":                             1500 * time.Millisecond,
		"soon":                            0,
		"Tue, 07 Apr 2026 12:01:30 GMT":   90 * time.Second,
		"Tuesday, 07-Apr-26 13:00:00 GMT": time.Hour,
		"Tue Apr  7 12:00:05 2026":        5 * time.Second,
		"Tue, 07 Apr 2026 11:00:00 GMT":   0,
		"Fri, 31 Dec 9999 23:59:59 GMT":   24 * time.Hour,
	} {
		if got := retry.ParseRetryAfter(header, now); got != want {
			t.Errorf("ParseRetryAfter(%q) = %v, want %v", header, got, want)
		}
	}
}
