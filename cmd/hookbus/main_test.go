package main

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/bus"
)

func TestEveryCommandHasHelpWithExamplesThatParse(t *testing.T) {
	t.Parallel()
	newRoot := func() *cobra.Command { return (&app{getenv: func(string) string { return "" }}).rootCommand() }
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		path := strings.Fields(cmd.CommandPath())[1:]
		sh := newShell(t).with("HOOKBUS_DATABASE", "password=hunter2")
		sh.want(exitOK, append(path, "--help")...).says("Examples:", "--json").lacks("hunter2")
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
			line, _, _ = strings.Cut(line, "|")
			if _, args, ok := strings.Cut(line, "hookbus "); ok {
				found, flags, err := newRoot().Find(strings.Fields(args))
				if err == nil {
					err = found.ParseFlags(flags)
				}
				if err != nil {
					t.Errorf("hookbus %s: %v", args, err)
				}
			}
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(newRoot())
}

func TestTheShellCompletes(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.want(exitOK, "help", "completion", "bash").says("bash-completion")
	sh.want(exitOK, "completion", "bash").says("__start_hookbus").lacks(`\u00`)
	sh.want(exitOK, "__complete", "trigger", "pay").says("payment.confirmed")
	sh.want(exitOK, "__complete", "verify", "--format", "").says("cloudevents")
}

func TestMistakesInTheArgumentsAreExplained(t *testing.T) {
	t.Parallel()
	const password = "hunter2"
	sh := newShell(t).with("HOOKBUS_KEY", key)
	host := strings.TrimPrefix(serve(t, http.NotFoundHandler()), "http://")
	for args, want := range map[string]string{
		"evnets":                                   "Did you mean this?",
		"help bogus":                               `unknown command "bogus"`,
		"help migrate bogus":                       `unknown command "bogus"`,
		"completion bogus":                         `unknown command "bogus"`,
		"bogus --json":                             `{"error":{"exitCode":2,`,
		"listen --bogus --json":                    `{"error":{"exitCode":2,`,
		"migrate":                                  "choose status, up or export",
		"migrate down":                             `unknown command "down"`,
		"events":                                   "set HOOKBUS_API",
		"events --since yesterday":                 "an age such as 2h",
		"events --key " + password:                 "set HOOKBUS_KEY or give --key-file",
		"events --api HOST":                        "must be like http://",
		"events --api http://a:hunter2@HOST":       "must not hold credentials",
		"deliveries --status lost":                 "one of pending, succeeded, failed",
		"replay":                                   "give what to replay",
		"replay pay_1 --failed-since 1h":           "either arguments or a period",
		"replay pay_1 --endpoint=":                 "--endpoint is empty",
		"verify --secret=" + password:              "set HOOKBUS_SECRET or give --secret-file",
		"verify - --secret-file " + password:       "no such file",
		"verify -":                                 "HOOKBUS_SECRET is not set",
		"verify":                                   "give one file",
		"trigger payment.confirmed":                "give --to URL, or for your listener set HOOKBUS_API",
		"trigger payment.confirmed --to=":          "--to must be like",
		"trigger payment.confirmed --format conto": "need --to",
		"listen":                                   "[forward-to print-secret remove] is required",
		"listen --forward-to HOST --lease 1s":      "from 5s to 1h",
		"listen --remove --name=":                  "--name is empty",
		"doctor":                                   "set HOOKBUS_DATABASE",
		"doctor --nats nats://HOST/hunter2@HOST":   "percent-encoded",
		"migrate up --database oracle://a:hunter2@HOST/app":           "must be postgres://",
		"migrate up --database mysql://a:1/hunter2@HOST/app":          "percent-encoded",
		"migrate up --database a:hunter2@tcp(HOST)/app --schema b":    "leave out --schema",
		"migrate export folder --tool goose --store mysql --schema b": "leave out --schema",
		"migrate up --database postgres://HOST/hunter2@HOST/app":      "percent-encoded",
		"migrate up --database postgres://a:hunter2%zz@HOST/app":      "percent-encoded",
		"migrate up --database postgres://HOST/app?sslmode=always":    "sslmode",
		"migrate up --database sqlite:app.db --schema webhooks":       "SQLite has no schemas",
		"migrate export folder --tool goose":                          "give --store",
	} {
		sh.want(exitUsage, strings.Fields(strings.ReplaceAll(args, "HOST", host))...).says(want).lacks(password)
	}
}

func TestExitCodesTellFailuresApart(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	ep := b.Add(bus.Endpoint{URL: newReceiver(t).URL})
	answering := func(status int, body string) shell {
		return sh.with("HOOKBUS_API", serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/signin")
			w.WriteHeader(status)
			_, _ = w.Write([]byte(body))
		})))
	}
	sh.with("HOOKBUS_API", sh.env["HOOKBUS_API"]+"/api/").want(exitOK, "events").says("There are none.")
	sh.with("HOOKBUS_KEY", "").want(exitOK, "events", "--key-file", writeFile(t, "\ufeff"+key+"\r\n"))
	sh.want(exitUsage, "events", "")
	sh.want(exitUsage, "events", "--limit=-1")
	sh.want(exitNotFound, "events", "pay_unknown").says("payloads are not searched")
	sh.want(exitNotFound, "replay", "--endpoint", "../events", "--failed-since", "1h")
	sh.with("HOOKBUS_KEY", "wrong").want(exitDenied, "events").says("check HOOKBUS_KEY")
	sh.with("HOOKBUS_KEY", readOnlyKey).want(exitDenied, "replay", "--endpoint", ep.ID, "--failed-since", "1h").says("webhooks:write")
	answering(http.StatusFound, "").want(exitFailed, "events").says("redirects are not followed")
	answering(http.StatusOK, "<html>").want(exitFailed, "events").says("not as hookbus's API does")
	answering(http.StatusOK, "{}").want(exitFailed, "events").says("not a page of hookbus's events")
	answering(http.StatusNotFound, "404").want(exitFailed, "events")
	answering(http.StatusBadGateway, "").want(exitFailed, "events").says("try again")

	echo := answering(http.StatusConflict, `{"error":{"code":"CONFLICT","message":"`+key+`\u001b[2J"}}`)
	echo.want(exitNo, "events").says(`hookbus: ***\u001b[2J`)
	r := echo.want(exitNo, "events", "--json")
	var report struct{ Error struct{ ExitCode exitCode } }
	if err := json.Unmarshal([]byte(r.stderr.String()), &report); err != nil || report.Error.ExitCode != exitNo || r.stdout.String() != "" {
		t.Errorf("the error is not JSON on stderr alone (%v): %s", err, r)
	}
}

func TestTimesAreReadWithoutGuessing(t *testing.T) {
	t.Parallel()
	now := time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"90m":                       "2026-04-07T10:30:00Z",
		"3d":                        "2026-04-04T12:00:00Z",
		"2026-04-01":                "2026-04-01T00:00:00Z",
		"2026-04-01 09:00:00+02:00": "2026-04-01T07:00:00Z",
		"1775563200":                "2026-04-07T12:00:00Z",
		"2026-04-01T09:00:00":       "",
		"01/04/2026":                "",
		"20260401":                  "",
		"-2h":                       "",
	} {
		if got, err := parseTime(text, now); formatTime(got) != want || (err != nil) != (want == "") {
			t.Errorf("%s is %v, %v, want %q", text, got, err, want)
		}
	}
}
