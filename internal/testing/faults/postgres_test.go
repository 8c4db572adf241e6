//go:build linux

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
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

// postgresServer is a PostgreSQL of the test's own.
type postgresServer struct {
	daemon
	installation
	// data is its folder, inside dir.
	data string
}

// installation is what a server shares with its standbys.
type installation struct {
	bin, dir string
	// options are added to the server's command line.
	options []string
	// owner is nil unless the test is root, as whom PostgreSQL will not run.
	owner   *syscall.Credential
	cleanup func(func())
}

func newPostgres(t *testing.T, options ...string) *postgresServer {
	t.Helper()
	in := installation{bin: findPostgres(t), options: options, cleanup: t.Cleanup}
	var err error
	in.dir, err = os.MkdirTemp("/tmp", "hookbus-faults-") //nolint:usetesting // another user cannot enter t.TempDir
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(in.dir)) })
	if os.Geteuid() == 0 {
		in.owner, err = unprivileged()
		must(t, err)
		must(t, os.Chown(in.dir, int(in.owner.Uid), int(in.owner.Gid)))
	}

	s, err := in.newServer(t.Context(), newJournal(t, "postgres"))
	must(t, err)
	must(t, s.run("initdb", "--pgdata", s.data, "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"))
	must(t, s.start(t.Context()))
	return s
}

// newServer returns a server that has a port, and as yet no data.
func (in installation) newServer(ctx context.Context, log *journal) (*postgresServer, error) {
	port, err := freePort(ctx)
	if err != nil {
		return nil, err
	}
	s := &postgresServer{daemon: daemon{port: port, log: log}, installation: in, data: fmt.Sprint("data-", rand.Uint32())}
	in.cleanup(func() { s.dispose(immediateShutdown) })
	return s, nil
}

func postgresURL(addr string) string {
	return "postgres://postgres@" + addr + "/postgres?sslmode=disable"
}

// run runs one of PostgreSQL's programs, whose complaints go to the server's log.
func (s *postgresServer) run(program string, args ...string) error {
	return run(s.command(filepath.Join(s.bin, program), args...))
}

// queryRow reads one value, on a connection of its own.
func (s *postgresServer) queryRow(ctx context.Context, dest any, query string, args ...any) error {
	conn, err := pgx.Connect(ctx, postgresURL(s.addr()))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.QueryRow(ctx, query, args...).Scan(dest)
}

func (s *postgresServer) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...) //nolint:noctx // the server must outlast the test's context
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, s.log, s.log
	// The log is read for its English words, and no PG variable may redirect anything.
	cmd.Env = []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.owner, Pdeathsig: immediateShutdown}
	return cmd
}

func (s *postgresServer) start(ctx context.Context) error {
	return s.launch(ctx, s.command(filepath.Join(s.bin, "postgres"), append([]string{
		"-D", s.data, "-p", strconv.Itoa(s.port), "--listen_addresses=127.0.0.1", "--unix_socket_directories=", "--log_min_error_statement=panic",
	}, s.options...)...), "database system is ready to accept")
}

// limitFiles makes every write past the given offset of any file fail, until the
// server is restarted.
func (s *postgresServer) limitFiles(ctx context.Context, size uint64) error {
	var workers []int
	if err := s.queryRow(ctx, &workers, `SELECT array_agg(pid) FROM pg_stat_activity`); err != nil {
		return err
	}

	// In a container root may not limit another user's process, but that user may.
	limit := func(pid int) error {
		return s.command("prlimit", fmt.Sprint("--pid=", pid), fmt.Sprint("--fsize=", size)).Run()
	}
	if err := limit(s.process.pid()); err != nil {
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
	skipWithout(t, "PostgreSQL's server")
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
