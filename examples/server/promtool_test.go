package main

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// recording has the values of each series at scrapes that are a minute apart.
type recording struct {
	values  map[string][]string
	scrapes int
}

// scrape does what Prometheus would with a target's answer.
func (r *recording) scrape(target http.Handler) {
	answer := httptest.NewRecorder()
	target.ServeHTTP(answer, httptest.NewRequestWithContext(context.Background(), http.MethodGet, "/metrics", nil))
	for line := range strings.Lines(answer.Body.String()) {
		if series, value, _ := strings.Cut(strings.TrimSpace(line), " "); strings.HasPrefix(series, "hookbus_") {
			for len(r.values[series]) < r.scrapes {
				r.values[series] = append(r.values[series], "_")
			}
			r.values[series] = append(r.values[series], value)
		}
	}
	r.scrapes++
	for series, values := range r.values {
		if len(values) < r.scrapes {
			r.values[series] = append(values, "stale")
		}
	}
}

// These are the parts of promtool's file of tests, whose YAML may be JSON.
type (
	ruleTests struct {
		RuleFiles []string   `json:"rule_files"`
		Tests     []ruleTest `json:"tests"`
	}
	ruleTest struct {
		Interval string      `json:"interval"`
		Input    []input     `json:"input_series"`
		Queries  []queryTest `json:"promql_expr_test"`
	}
	input struct {
		Series string `json:"series"`
		Values string `json:"values"`
	}
	queryTest struct {
		Query string   `json:"expr"`
		At    string   `json:"eval_time"`
		Want  []sample `json:"exp_samples"`
	}
	sample struct {
		Labels string `json:"labels"`
		Value  int    `json:"value"`
	}
)

// wantAlerts has promtool check that exactly these fire at some time. Each is the name of a
// rule, and after a space that of its subscriber, if it has one. Only those of a live bus page, but for three.
func (r *recording) wantAlerts(t *testing.T, rulesFile string, alerts []string, live bool) {
	t.Helper()
	test := ruleTest{Interval: "1m"}
	for series, values := range r.values {
		test.Input = append(test.Input, input{series, strings.Join(values, " ")})
	}
	at, unwanted := strconv.Itoa(r.scrapes-1)+"m", `severity!="warning"`
	if live {
		unwanted = `severity!="critical", alertname!~"Hookbus(DeliveriesHeld|AlertsNotSent|SubscriberPaused)"`
	}
	query := queryTest{Query: `group by (alertname, subscriber) (max_over_time(ALERTS{alertstate="firing"}[1d]))`, At: at}
	for _, alert := range alerts {
		name, subscriber, _ := strings.Cut(alert, " ")
		labels := `alertname="` + name + `"`
		if subscriber != "" {
			labels += `,subscriber="` + subscriber + `"`
		}
		query.Want = append(query.Want, sample{"{" + labels + "}", 1})
	}
	test.Queries = append(test.Queries, query, queryTest{Query: `max_over_time(ALERTS{` + unwanted + `}[1d])`, At: at})

	rules, err := filepath.Abs(rulesFile)
	check(t, err)
	text, err := json.Marshal(ruleTests{[]string{rules}, []ruleTest{test}})
	check(t, err)
	file := filepath.Join(t.TempDir(), "tests.yml")
	check(t, os.WriteFile(file, text, 0o600))
	if output, err := exec.CommandContext(t.Context(), "promtool", "test", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}

func needPromtool(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip("promtool is not installed")
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
