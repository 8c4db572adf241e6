package main

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/console"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/importfile"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/term"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/signer"
)

var sealed = outbox.MasterKey(bytes.Repeat([]byte("k"), 32))

// serveConsole returns the environment in which the command reaches a bus's console.
func serveConsole(t testing.TB, b *rig.Rig) map[string]string {
	c, err := console.New(b.Bus, console.Config{Authenticate: func(r *http.Request) (console.Operator, error) {
		return console.Operator{Name: "ops", CanImport: r.Header.Get("Authorization") == "Bearer "+key}, nil
	}})
	b.Check(err)
	server := httptest.NewServer(c)
	t.Cleanup(server.Close)
	return map[string]string{"HOOKBUS_CONSOLE": server.URL, "HOOKBUS_CONSOLE_KEY": key}
}

func TestImportedEndpointsSignWithTheSecretsThatTheirReceiversHave(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		const textSecret = "9f86d081884c7d659a2feaa0c55ad015"
		rx, b := newReceiver(t), rig.Start(t, bus.Config{Store: db.Open(sealed)})
		sh := shell{t: t, env: serveConsole(t, b)}
		list := "Our webhooks\n\nCustomer;ID;URL;Secret;Format;Events\n" +
			rig.Tenant + ";a;" + rx.On("/a", nil) + ";" + secret + ";;test.note\n" +
			rig.Tenant + ";typo;" + rx.URL + ";" + secret + ";;test.notte\n" +
			rig.Tenant + ";b;" + rx.On("/b", nil) + ";" + textSecret + ";agentaos;\n" +
			rig.Tenant + ";none;" + rx.URL + ";;;\n"
		file := writeFile(t, list)

		sh.with("HOOKBUS_CONSOLE_KEY", readOnlyKey).want(exitDenied, "import", file).says("check HOOKBUS_CONSOLE_KEY")
		sh.want(exitNo, "import", file, "--dry-run").
			says(`line 5: events: invalid`, `the nearest is "test.note"`, "line 7: secret is missing", "stored nothing: 2 added, 0 updated, 0 unchanged, 2 left out")
		if n := b.Count("hookbus_endpoints"); n != 0 {
			t.Fatalf("a dry run has stored %d", n)
		}
		sh.want(exitNo, "import", file).says("Imported: 2 added").lacks(textSecret)

		b.Send(rig.Note{})
		verify := func(path string, format signer.Format, secret string) {
			got := rx.Await(path, 1)[0]
			_, err := format.Verify(got.Header, got.Body, []string{secret}, time.Now())
			check(t, err)
		}
		verify("/a", signer.Standard(), secret)
		verify("/b", signer.AgentaOS(), textSecret)
		for _, stored := range storetest.NewAdmin(t, b.Store()).Texts(`SELECT secrets FROM hookbus_endpoints`) {
			if strings.Contains(stored, secret) || strings.Contains(stored, textSecret) {
				t.Error("a secret is stored in the clear")
			}
		}
		history, err := b.Changes(t.Context(), bus.ChangeQuery{Tenant: rig.Tenant})
		if check(t, err); len(history.Changes) != 2 || history.Changes[0].Actor.Name != "ops" || string(history.Changes[0].Fields["name"].New) != `"b"` {
			t.Errorf("the history is %+v", history.Changes)
		}

		mended := sh.piping(strings.NewReplacer("notte", "note", "/b", "/c").Replace(list))
		mended.want(exitNo, "import", "-", "--new-secrets").says("line 6: ep_", "differs in url", "2 added, 0 updated, 1 unchanged, 1 left out")
		r := result[importReport](mended.want(exitOK, "import", "-", "--new-secrets", "--update", "--json"))
		if r.Updated != 1 || r.Unchanged != 3 || len(r.Rows) != 1 || r.Rows[0].Line != 6 {
			t.Errorf("the report is %+v", r)
		}
	})
}

func TestAnImportPrintsNoSecretThatHasSlippedIntoAnotherColumn(t *testing.T) {
	t.Parallel()
	sh := shell{t: t, env: serveConsole(t, rig.New(t, bus.Config{Store: storetest.SQLite(t).Open()}))}
	header := []string{"tenant", "name", "url", "secret", "format", "events", "retry", "version", "status", "headers", "filter", "rateLimit"}
	for slipped, telltale := range map[string]string{secret + "!": secret[6:16], "Hunter2": "unter2", "open.sesame": "sesame"} {
		lines := []string{strings.Join(header, ",")}
		for column := 2; column < len(header); column++ {
			row := []string{"t", fmt.Sprint(column), "https://a.localhost", secret, "standard", "", "", "", "", "", "", ""}
			row[column] = slipped
			lines = append(lines, strings.Join(row, ","))
		}
		sh.piping(strings.Join(lines, "\n")).want(exitNo, "import", "-").says("10 left out").lacks(telltale, strings.ToLower(telltale))
	}
}

func TestAnImportSendsTenantsInTurns(t *testing.T) {
	t.Parallel()
	var rows []importfile.Row
	for _, tenant := range strings.Repeat("a", 25) + strings.Repeat("b", 12) + "c" {
		rows = append(rows, importfile.Row{Endpoint: api.Import{Tenant: string(tenant)}})
	}
	var got strings.Builder
	for _, row := range inTurns(rows) {
		got.WriteString(row.Endpoint.Tenant)
	}
	if want := "aaaaaaaaaabbbbbbbbbbc" + "aaaaaaaaaabb" + "aaaaa"; got.String() != want {
		t.Errorf("the order is %s, want %s", &got, want)
	}
}

// BenchmarkImport imports 100,000 endpoints through the console of the leader of two replicas. Meanwhile
// 200 events a second are published in transactions, and timed until their webhooks arrive.
func BenchmarkImport(b *testing.B) {
	allow := func(context.Context, bus.Proposal) error { return nil }
	for name, open := range map[string]func(testing.TB) storetest.Database{"postgres": storetest.Postgres, "sqlite": storetest.SQLite} {
		for _, tenants := range []int{20_000, 100, 10} {
			b.Run(fmt.Sprintf("%s/%d/plain", name, tenants), func(b *testing.B) { benchmarkImport(b, open(b), tenants, nil) })
			b.Run(fmt.Sprintf("%s/%d/checked", name, tenants), func(b *testing.B) { benchmarkImport(b, open(b), tenants, allow) })
		}
	}
}

func benchmarkImport(b *testing.B, db storetest.Database, tenants int, check func(context.Context, bus.Proposal) error) {
	const endpoints = 100_000
	var list strings.Builder
	list.WriteString("tenant,name,url,secret,events\n")
	for i := range endpoints {
		fmt.Fprintf(&list, "shop_%d,hook_%d,https://shop%[1]d.localhost/hooks/%[2]d,%s,payment.*\n", i%tenants, i, signer.NewSecret())
	}
	leader := rig.Start(b, bus.Config{Store: db.Open(sealed), CheckChange: check})
	during := newTraffic(b, leader)
	during(func() { time.Sleep(time.Second) })
	storetest.NewAdmin(b, leader.Store()).Exec(`ANALYZE hookbus_endpoints`) // The planner takes it for a small table.
	leader.Replica(db.Open(sealed)).Start()
	env := serveConsole(b, leader)

	before := during(func() { time.Sleep(4 * time.Second) })
	var took time.Duration
	meanwhile := during(func() {
		var out rig.Buffer
		a := &app{getenv: func(name string) string { return env[name] }, stdin: strings.NewReader(list.String()), term: term.New(&out, &out)}
		started := time.Now()
		code := a.run(b.Context(), []string{"import", "-"})
		if took = time.Since(started); code != exitOK || leader.Count("hookbus_endpoints") != endpoints+1 {
			b.Errorf("the import has ended with %d: %.500s", code, &out)
		}
	})
	b.ReportMetric(float64(took), "ns/op")
	for when, delays := range map[string][]time.Duration{"before": before, "during": meanwhile} {
		slices.Sort(delays)
		for _, p := range []int{50, 99, 100} {
			b.ReportMetric(delays[(len(delays)-1)*p/100].Seconds()*1000, fmt.Sprintf("%s-p%d-ms", when, p))
		}
	}
}

// newTraffic returns a function that publishes while another runs, and returns each webhook's delay
// from when its event was due, so that a stalled publisher hides nothing.
func newTraffic(b *testing.B, r *rig.Rig) func(func()) []time.Duration {
	var arrived sync.Map
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		arrived.LoadOrStore(req.Header.Get("Webhook-Id"), time.Now())
		_, _ = io.Copy(io.Discard, req.Body)
	}))
	b.Cleanup(receiver.Close)
	r.Add(bus.Endpoint{URL: receiver.URL})
	publish := func(db *sql.DB) string {
		tx, err := db.BeginTx(b.Context(), nil)
		r.Check(err)
		id, err := r.PublishTx(b.Context(), tx, rig.Tenant, rig.Note{})
		r.Check(err)
		r.Check(tx.Commit())
		return id
	}
	return func(work func()) (delays []time.Duration) {
		done := make(chan struct{})
		go func() {
			defer close(done)
			work()
		}()
		due := make(map[string]time.Time)
		for next, ended := time.Now(), false; !ended; next = next.Add(5 * time.Millisecond) {
			select {
			case <-time.After(time.Until(next)):
				due[publish(r.Store().DB())] = next
			case <-done:
				ended = true
			}
		}
		for id, since := range due {
			rig.Eventually(b, "a webhook", func() bool {
				at, ok := arrived.Load(id)
				if ok {
					delays = append(delays, at.(time.Time).Sub(since))
				}
				return ok
			})
		}
		return delays
	}
}
