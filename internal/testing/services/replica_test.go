//go:build linux

package services

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"log"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/transport/nats"
)

const (
	// roleVariable makes the test binary a replica.
	roleVariable = "HOOKBUS_TEST_ROLE"
	// stream is also the prefix of its subjects.
	stream = "events"
)

// brief has a short time-out, since a dead process keeps its leases for that long and 10 s more.
var brief = retry.Policy{Name: "brief", Timeout: 2 * time.Second, Delays: retry.Exponential(100*time.Millisecond, time.Second, 100)}

func TestMain(m *testing.M) {
	if encoded, ok := os.LookupEnv(roleVariable); ok {
		var r role
		if err := json.Unmarshal([]byte(encoded), &r); err != nil {
			log.Fatal(err)
		}
		log.Fatal(r.play(context.Background()))
	}
	m.Run()
}

// A role is what a replica is told.
type role struct{ Service, Database, NATS string }

// play runs a service until the process is killed.
func (r role) play(ctx context.Context) error {
	db, err := sql.Open("pgx", r.Database)
	if err != nil {
		return err
	}
	db.SetMaxOpenConns(6)
	db.SetMaxIdleConns(6)
	store, err := postgres.New(ctx, db)
	if err != nil {
		return err
	}
	broker, err := nats.Connect(r.NATS, nats.Logger(slog.Default()))
	if err != nil {
		return err
	}
	b, err := bus.New(bus.Config{
		Store: store, Transport: broker, Source: r.Service, MeterProvider: repeatPrinter{},
		Events: []events.Event{transfer{}}, Builtins: []string{}, Policies: []retry.Policy{brief},
	})
	if err != nil {
		return err
	}
	work := map[string]func(context.Context, *bus.Bus, jetstream.JetStream) error{"payments": pay, "ledger": keepLedger}[r.Service]
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.Run(ctx) })
	group.Go(func() error { return work(ctx, b, broker.JetStream()) })
	return group.Wait()
}

// A replica is one process of a service, through all its lives.
type replica struct {
	t    *testing.T
	role role
	// output holds what all its lives have printed.
	output *os.File
	cmd    *exec.Cmd // nil while it is down
}

func startReplica(t *testing.T, role role) *replica {
	output, err := os.CreateTemp(t.TempDir(), role.Service)
	check(t, err)
	r := &replica{t: t, role: role, output: output}
	t.Cleanup(func() {
		defer output.Close()
		if r.kill(); t.Failed() {
			logged := strings.ReplaceAll(r.printed(), repeatLine, "")
			t.Logf("the end of the log of a replica of %s:\n%s", role.Service, logged[max(0, len(logged)-4000):])
		}
	})
	r.start()
	return r
}

func (r *replica) start() {
	binary, err := os.Executable()
	check(r.t, err)
	encoded, err := json.Marshal(r.role)
	check(r.t, err)
	cmd := exec.Command(binary) //nolint:noctx // kill ends it
	// A process that is killed never gets to fail for a race at its exit.
	cmd.Env = append(os.Environ(), fmt.Sprintf("%s=%s", roleVariable, encoded), "GORACE=halt_on_error=1")
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = r.output, r.output, natstest.DieWithParent()
	check(r.t, cmd.Start())
	r.cmd = cmd
}

// kill is kill -9. It fails the test if the process had ended by itself.
func (r *replica) kill() {
	if r.cmd == nil {
		return
	}
	_ = r.cmd.Process.Kill() // The status tells whether it worked.
	err := r.cmd.Wait()
	if r.cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGKILL {
		r.t.Errorf("a replica of %s ended by itself: %v", r.role.Service, err)
	}
	r.cmd = nil
}

// freeze returns once the kernel has stopped the process.
func (r *replica) freeze() {
	check(r.t, r.cmd.Process.Signal(syscall.SIGSTOP))
	check(r.t, unix.Waitid(unix.P_PID, r.cmd.Process.Pid, new(unix.Siginfo), unix.WSTOPPED, nil))
}

func (r *replica) thaw() { check(r.t, r.cmd.Process.Signal(syscall.SIGCONT)) }

func (r *replica) printed() string {
	text, err := os.ReadFile(r.output.Name())
	check(r.t, err)
	return string(text)
}
