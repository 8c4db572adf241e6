package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// firstRefusal is printed three seconds before the demo can end.
const firstRefusal = "503 Service Unavailable"

func TestDemo(t *testing.T) {
	demo := build(t)

	t.Run("delivers everything with nothing installed", func(t *testing.T) {
		t.Parallel()
		checkSuccess(t, demo.run(t, nil))
	})

	t.Run("runs twice on one PostgreSQL", func(t *testing.T) {
		t.Parallel()
		db := storetest.Postgres(t)
		for range 2 {
			r := demo.run(t, nil, "-postgres", db.Source)
			checkSuccess(t, r)
			checkNoSchema(t, db, r)
		}
	})

	t.Run("runs twice on one NATS server", func(t *testing.T) {
		t.Parallel()
		url := natstest.Start(t)
		for range 2 {
			r := demo.run(t, nil, "-nats", url)
			checkSuccess(t, r)
			checkNoStream(t, url, r)
		}
	})

	t.Run("removes its files after Ctrl-C", func(t *testing.T) {
		t.Parallel()
		checkFailure(t, demo.run(t, interrupt(t)), "should have got")
	})

	t.Run("removes its schema and its stream after Ctrl-C", func(t *testing.T) {
		t.Parallel()
		db, url := storetest.Postgres(t), natstest.Start(t)
		r := demo.run(t, interrupt(t), "-postgres", db.Source, "-nats", url)
		checkFailure(t, r, "should have got")
		checkNoSchema(t, db, r)
		checkNoStream(t, url, r)
	})

	t.Run("removes its files when it cannot start", func(t *testing.T) {
		t.Parallel()
		locked := natstest.NewServer(t, "authorization { token: unknown }")
		checkFailure(t, demo.run(t, nil, "-nats", locked.URL), "connect to NATS")
	})

	t.Run("fails when a webhook does not arrive", func(t *testing.T) {
		t.Parallel()
		server := natstest.NewServer(t, "")
		r := demo.run(t, func(*os.Process) { server.Kill() }, "-nats", server.URL, "-limit", "10s")
		checkFailure(t, r, "the agent's receiver got [")
	})
}

// program is the path of the built demo.
type program string

func build(t *testing.T) program {
	t.Helper()
	// Windows needs the suffix, and no other system minds it.
	path := filepath.Join(t.TempDir(), "payments.exe")
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", path, ".").CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, out)
	}
	return program(path)
}

type result struct {
	stdout, stderr string
	code           int
}

func (r result) String() string {
	return fmt.Sprintf("exit code %d\nstdout:\n%s\nstderr:\n%s", r.code, r.stdout, r.stderr)
}

// run runs the demo to its end, calling midway, unless that is nil, at the first
// refusal. Every run must end by itself and leave no file.
func (p program) run(t *testing.T, midway func(*os.Process), args ...string) result {
	t.Helper()
	dir := t.TempDir()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), string(p), append([]string{"-limit", rig.Patience.String()}, args...)...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(cmd.Environ(), "TMPDIR="+dir, "TMP="+dir, "HOME="+dir)
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	overdue := time.AfterFunc(2*rig.Patience, func() { _ = cmd.Process.Kill() })

	for lines := bufio.NewScanner(pipe); lines.Scan(); {
		fmt.Fprintln(&stdout, lines.Text())
		if midway != nil && strings.Contains(lines.Text(), firstRefusal) {
			midway(cmd.Process)
			midway = nil
		}
	}
	err = cmd.Wait()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}

	r := result{stdout: stdout.String(), stderr: stderr.String(), code: cmd.ProcessState.ExitCode()}
	if !overdue.Stop() {
		t.Fatalf("the demo did not end: %v", r)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind (error: %v)", left, err)
	}
	return r
}

func interrupt(t *testing.T) func(*os.Process) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send an interrupt to one process")
	}
	return func(p *os.Process) {
		if err := p.Signal(os.Interrupt); err != nil {
			t.Error(err)
		}
	}
}

// find returns what the pattern's group matches in each line of the output, with
// single spaces, in sorted order.
func (r result) find(pattern string) []string {
	var found []string
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(r.stdout, -1) {
		found = append(found, strings.Join(strings.Fields(match[1]), " "))
	}
	slices.Sort(found)
	return found
}

func checkSuccess(t *testing.T, r result) {
	t.Helper()
	if r.code != 0 || !strings.HasSuffix(r.stdout, "What was rolled back or cancelled was not sent.\n") {
		t.Fatalf("the demo did not succeed: %v", r)
	}
	transactions := []string{"committed pay_1", "rolled back pay_2"}
	if diff := cmp.Diff(transactions, r.find(`s  (.+ pay_\d) and its`)); diff != "" {
		t.Errorf("transactions (-want +got):\n%s", diff)
	}
	alerts := []string{
		"raised SPEND_LIMIT_WARNING in that transaction too: 83% of the spend limit is spent",
		"resolved SPEND_LIMIT_WARNING: The payment was expected",
	}
	if diff := cmp.Diff(alerts, r.find(`s  (\w+ SPEND_.+)`)); diff != "" {
		t.Errorf("alerts (-want +got):\n%s", diff)
	}
	hold := []string{
		"booked pay_held once, although it was replayed: 13.75 is spent",
		"cancelled hold.expired in time, and published payment.confirmed in that transaction",
		"held 1.25 for pay_held, and scheduled hold.expired for 2.5s later",
	}
	if diff := cmp.Diff(hold, r.find(`s  (.*(?:pay_held|hold\.expired).*)`)); diff != "" {
		t.Errorf("the held payment (-want +got):\n%s", diff)
	}
	attempts := []string{
		"1 agent.frozen -> agent the endpoint answered 503 Service Unavailable",
		"1 agent.frozen -> organisation accepted with 200",
		"1 alert.created -> organisation accepted with 200",
		"1 alert.created -> pager accepted with 200",
		"1 alert.resolved -> organisation accepted with 200",
		"1 alert.resolved -> pager accepted with 200",
		"1 invoice.issued -> organisation accepted with 200",
		"1 payment.confirmed -> bookkeeper succeeded",
		"1 payment.confirmed -> bookkeeper succeeded",
		"1 payment.confirmed -> organisation accepted with 200",
		"1 service_payment.failed -> agent accepted with 200",
		"1 service_payment.failed -> organisation accepted with 200",
		"1 service_payment.recorded -> agent accepted with 200",
		"1 service_payment.recorded -> organisation accepted with 200",
		"2 agent.frozen -> agent the endpoint answered 503 Service Unavailable",
		"3 agent.frozen -> agent accepted with 200",
	}
	if diff := cmp.Diff(attempts, r.find(` attempt ([^;\n]+)`)); diff != "" {
		t.Errorf("attempts (-want +got):\n%s", diff)
	}
	log := []string{
		"agent.frozen agent succeeded 503 restarting, 503 restarting, 200 verified as standard",
		"agent.frozen organisation succeeded 200 verified as standard",
		"alert.created organisation succeeded 200 verified as standard",
		"alert.created pager succeeded 200 verified as conto-alerts",
		"alert.resolved organisation succeeded 200 verified as standard",
		"alert.resolved pager succeeded 200 verified as conto-alerts",
		"invoice.issued organisation succeeded 200 verified as standard",
		"payment.confirmed organisation succeeded 200 verified as standard",
		"service_payment.failed agent succeeded 200 verified as standard",
		"service_payment.failed organisation succeeded 200 verified as standard",
		"service_payment.recorded agent succeeded 200 verified as standard",
		"service_payment.recorded organisation succeeded 200 verified as standard",
	}
	if diff := cmp.Diff(log, r.find(`^evt_\S+ (.+)`)); diff != "" {
		t.Errorf("the log (-want +got):\n%s", diff)
	}
}

func checkFailure(t *testing.T, r result, message string) {
	t.Helper()
	if r.code != 1 || !strings.Contains(r.stderr, message) {
		t.Errorf("want exit code 1 and an error with %q, got %v", message, r)
	}
}

func checkNoSchema(t *testing.T, db storetest.Database, r result) {
	t.Helper()
	schema := r.find(`in the schema (\w+)`)
	if len(schema) != 1 {
		t.Fatalf("the demo did not name its schema: %v", r)
	}
	var schemas, tables int
	err := db.Connect().QueryRowContext(t.Context(), `SELECT
		(SELECT count(*) FROM pg_namespace WHERE nspname = $1),
		(SELECT count(*) FROM pg_tables WHERE schemaname = current_schema())`, schema[0]).Scan(&schemas, &tables)
	if err != nil {
		t.Fatal(err)
	}
	if schemas > 0 || tables > 0 {
		t.Errorf("the demo left %d schemas of its own, and %d tables in the URL's", schemas, tables)
	}
}

func checkNoStream(t *testing.T, url string, r result) {
	t.Helper()
	if len(r.find(`in the stream (\w+)`)) != 1 {
		t.Fatalf("the demo did not name its stream: %v", r)
	}
	conn, err := natsgo.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	account, err := js.AccountInfo(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if account.Streams > 0 {
		t.Errorf("the demo left %d streams", account.Streams)
	}
}
