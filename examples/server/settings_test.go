package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// hidden stands for a secret in a setting.
const hidden = "s3cret"

func testBadSettings(t *testing.T, server program) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	taken := strings.TrimPrefix(newReceiver(t).URL, "http://")
	mail := func(more ...string) []string {
		return append([]string{"-smtp", taken, "-smtp-from", "alerts@example.com"}, more...)
	}
	for want, words := range map[string][]string{
		"HOOKBUS_KEYS: entry 1 must be like key=tenant":   {"HOOKBUS_KEYS=" + hidden},
		"HOOKBUS_KEYS: entry 2 must be like key=tenant":   {"HOOKBUS_KEYS=a=org_1," + hidden + "="},
		"with a comma before the next":                    {"HOOKBUS_KEYS=a=org_1 " + hidden + "=org_2"},
		"HOOKBUS_KEYS: entry 2 repeats a key":             {"HOOKBUS_KEYS=" + hidden + "=org_1," + hidden + "=org_2"},
		"HOOKBUS_CONSOLE_KEY is also in HOOKBUS_KEYS":     {"HOOKBUS_KEYS=" + hidden + "=org_1", "HOOKBUS_CONSOLE_KEY=" + hidden},
		"HOOKBUS_SLACK_TOKENS: entry 1 must be like":      {"HOOKBUS_SLACK_TOKENS=" + hidden},
		"HOOKBUS_SLACK_TOKENS: entry 2 repeats a tenant":  {"HOOKBUS_SLACK_TOKENS=org_1=a,org_1=" + hidden},
		"-slack-url needs HOOKBUS_SLACK_TOKENS":           {"-slack-url", "http://" + taken},
		"-slack-url must be a URL":                        {"-slack-url", "slack", "HOOKBUS_SLACK_TOKENS=org_1=" + hidden},
		"it takes flags only":                             {"start"},
		"flag provided but not defined: -port":            {"-port", "80"},
		"-listen is empty":                                {"-listen", ""},
		"missing port in address":                         {"-listen", "8080"},
		"-listen: listen tcp " + taken:                    {"-listen", taken},
		"-dir: ":                                          {"-dir", file},
		"-postgres: cannot parse":                         {"-postgres", "postgres://user:" + hidden + "@127.0.0.1:port/db"},
		"-mysql must be a DSN":                            {"-mysql", "user:" + hidden + "/@tcp(" + taken + ")"},
		"give -postgres or -mysql, not both":              {"-mysql", "tcp(" + taken + ")/db", "-postgres", "postgres://" + taken},
		"-nats: nats: malformed URL":                      {"-nats", "nats://user:" + hidden + "@127.0.0.1:port"},
		"-forward needs -nats":                            {"-forward", "events"},
		"mail has settings but no server":                 {"HOOKBUS_SMTP_PASSWORD=" + hidden},
		"-smtp needs a sender":                            {"-smtp", taken},
		"-smtp must be a host and a port":                 mail("-smtp", "127.0.0.1"),
		`-smtp-from is "nobody"`:                          mail("-smtp-from", "nobody"),
		"it must be starttls, tls or none":                mail("-smtp-security", "ssl"),
		"HOOKBUS_SMTP_USERNAME and HOOKBUS_SMTP_PASSWORD": mail("HOOKBUS_SMTP_PASSWORD=" + hidden),
		"use -smtp-security starttls or tls":              mail("-smtp-security", "none", "HOOKBUS_SMTP_USERNAME=a", "HOOKBUS_SMTP_PASSWORD="+hidden),
	} {
		t.Run(want, func(t *testing.T) { checkRefusal(t, server.launch(t, words...), want) })
	}
}

// checkRefusal expects the server to end at once, say why, and leave nothing behind.
func checkRefusal(t *testing.T, s *process, wants ...string) {
	t.Helper()
	if s.exitCode() == 0 || s.stdout.String() != "" {
		t.Error("it did not refuse to start")
	}
	for _, want := range wants {
		if !strings.Contains(s.stderr.String(), want) {
			t.Errorf("the error does not say %q", want)
		}
	}
	if strings.Contains(s.stderr.String(), hidden) {
		t.Error("the error shows a secret")
	}
	if left, err := os.ReadDir(s.home); err != nil || len(left) > 0 {
		t.Errorf("it left %v behind (error: %v)", left, err)
	}
}
