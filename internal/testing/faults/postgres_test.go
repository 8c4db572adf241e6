//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// The signals for PostgreSQL's modes of shutting down.
const (
	fastShutdown      = syscall.SIGINT
	immediateShutdown = syscall.SIGQUIT
)

// postgresServer is a PostgreSQL of the test's own. It runs as a direct child, not
// through pg_ctl, so that it cannot outlive the test binary.
type postgresServer struct {
	url string
	log *journal

	bin, dir string
	port     int
	// owner is nil unless the test is root, as whom PostgreSQL will not run.
	owner      *syscall.Credential
	postmaster *child
}

func newPostgres(t *testing.T) *postgresServer {
	t.Helper()
	s := &postgresServer{bin: findPostgres(t), log: newJournal(t, "postgres"), port: freePort(t)}
	s.url = fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres?sslmode=disable", s.port)

	var err error
	s.dir, err = os.MkdirTemp("/tmp", "hookbus-faults-") //nolint:usetesting // another user cannot enter t.TempDir
	must(t, err)
	t.Cleanup(func() {
		if s.postmaster != nil {
			_ = s.postmaster.cmd.Process.Signal(immediateShutdown) // fails only if it has exited
			<-s.postmaster.exited
		}
		must(t, os.RemoveAll(s.dir))
	})
	if os.Geteuid() == 0 {
		s.owner, err = unprivileged()
		must(t, err)
		must(t, os.Chown(s.dir, int(s.owner.Uid), int(s.owner.Gid)))
	}

	initdb := s.command(filepath.Join(s.bin, "initdb"),
		"--pgdata=data", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
	must(t, initdb.Run())
	must(t, s.start(t.Context()))
	return s
}

func (s *postgresServer) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...) //nolint:noctx // the server must outlast the test's context
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, s.log, s.log
	// The log is read for its English words, and no PG variable may redirect anything.
	cmd.Env = []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.owner, Pdeathsig: immediateShutdown}
	return cmd
}

// start returns once the server accepts connections.
func (s *postgresServer) start(ctx context.Context) error {
	const ready = "ready to accept connections"
	log := s.log.mark()
	postmaster, err := startChild(s.command(filepath.Join(s.bin, "postgres"), "-D", "data", "-p", strconv.Itoa(s.port),
		"--listen_addresses=127.0.0.1", "--unix_socket_directories=", "--log_min_error_statement=panic"))
	if err != nil {
		return err
	}
	s.postmaster = postmaster
	if err := await(ctx, "PostgreSQL to start", func() bool { return log.has(ready) || postmaster.hasExited() }); err != nil {
		return err
	}
	if postmaster.hasExited() {
		return fmt.Errorf("PostgreSQL ended as it started: %v", postmaster.cmd.ProcessState)
	}
	return nil
}

// stop shuts the server down, unless it has ended by itself.
func (s *postgresServer) stop(ctx context.Context, mode syscall.Signal) error {
	if err := s.postmaster.cmd.Process.Signal(mode); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return s.postmaster.awaitExit(ctx)
}

// limitFiles makes every write past the given offset of any file fail, until the
// server is restarted.
func (s *postgresServer) limitFiles(ctx context.Context, size uint64) error {
	conn, err := pgx.Connect(ctx, s.url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var workers []int
	if err := conn.QueryRow(ctx, `SELECT array_agg(pid) FROM pg_stat_activity`).Scan(&workers); err != nil {
		return err
	}

	// In a container root may not limit another user's process, but that user may.
	limit := func(pid int) error {
		return s.command("prlimit", fmt.Sprint("--pid=", pid), fmt.Sprint("--fsize=", size)).Run()
	}
	if err := limit(s.postmaster.pid()); err != nil {
		return err
	}
	for _, pid := range workers {
		_ = limit(pid) // all of them exit as soon as one fails to write
	}
	return nil
}

func findPostgres(t *testing.T) (bin string) {
	t.Helper()
	// Debian keeps the server's programs out of the PATH.
	debian, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	must(t, err)
	slices.Reverse(debian)
	for _, name := range slices.Concat([]string{"initdb"}, debian) {
		if path, err := exec.LookPath(name); err == nil {
			path, err = filepath.EvalSymlinks(path)
			must(t, err)
			return filepath.Dir(path)
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("PostgreSQL's server is not installed, and CI must not skip its tests")
	}
	t.Skip("PostgreSQL's server is not installed")
	return ""
}

func unprivileged() (*syscall.Credential, error) {
	u, err := user.Lookup("postgres")
	if err != nil {
		if u, err = user.Lookup("nobody"); err != nil {
			return nil, err
		}
	}
	var c syscall.Credential
	_, err = fmt.Sscan(u.Uid+" "+u.Gid, &c.Uid, &c.Gid)
	return &c, err
}

// freePort stays below the ports of outgoing connections and of other tests' NATS
// servers, so that none of them takes it while the server is down.
func freePort(t *testing.T) int {
	t.Helper()
	for range 100 {
		port := 6000 + rand.N(4000)
		if l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			must(t, l.Close())
			return port
		}
	}
	t.Fatal("no port is free")
	return 0
}
