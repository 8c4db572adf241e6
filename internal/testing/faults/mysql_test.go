//go:build linux

package faults

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

const (
	mysqlBinVariable = "HOOKBUS_TEST_MYSQL_BIN"
	mysqlDatabase    = "app"
)

// mysqlServer is a MySQL or a MariaDB of the test's own. It keeps the defaults that an
// application would meet, such as the isolation level and MySQL's binary log.
type mysqlServer struct {
	daemon
	mysqlPrograms
	dir string
	// options are for both installing and running it.
	options []string
}

// mysqlPrograms are command lines, in which --no-defaults has to come first.
type mysqlPrograms struct{ installer, server, client, dumper []string }

func findMySQL(t *testing.T, d database) mysqlPrograms {
	t.Helper()
	program := func(name string, args ...string) []string {
		if d == onMySQL {
			bin := os.Getenv(mysqlBinVariable)
			if bin == "" {
				skipWithout(t, "MySQL's programs, in the folder that "+mysqlBinVariable+" names")
			}
			name = filepath.Join(bin, name)
		} else if _, err := exec.LookPath(name); err != nil {
			// Debian keeps the server out of a user's PATH.
			if name, err = exec.LookPath("/usr/sbin/" + name); err != nil {
				skipWithout(t, "MariaDB's server and clients")
			}
		}
		return append([]string{name, "--no-defaults"}, args...)
	}
	if d == onMySQL {
		lean := []string{
			"--innodb-redo-log-capacity=64M", "--auto-generate-certs=OFF",
			"--sha256-password-auto-generate-rsa-keys=OFF", "--caching-sha2-password-auto-generate-rsa-keys=OFF",
		}
		return mysqlPrograms{
			installer: append(program("mysqld", "--initialize-insecure"), lean...),
			server:    append(program("mysqld", "--mysqlx=OFF"), lean...),
			client:    program("mysql"),
			dumper:    program("mysqldump"),
		}
	}
	return mysqlPrograms{
		installer: program("mariadb-install-db", "--auth-root-authentication-method=normal", "--skip-test-db", "--debug-no-sync"),
		server:    program("mariadbd", "--debug-no-sync"),
		client:    program("mariadb"),
		dumper:    program("mariadb-dump"),
	}
}

func newMySQL(t *testing.T, d database) *mysqlServer {
	t.Helper()
	s := &mysqlServer{mysqlPrograms: findMySQL(t, d), dir: t.TempDir()}
	owner, err := user.Current()
	must(t, err)
	s.options = []string{
		"--user=" + owner.Username, "--datadir=" + filepath.Join(s.dir, "data"), "--tmpdir=" + s.dir,
		"--character-set-server=utf8mb4", "--performance-schema=OFF", "--innodb-use-native-aio=OFF",
		// A server that is killed loses nothing that it has written, and each CREATE TABLE would wait for the disk.
		"--innodb-flush-method=nosync",
	}
	s.log = newJournal(t, "mysql")
	s.port, err = freePort(t.Context())
	must(t, err)
	t.Cleanup(func() { s.dispose(syscall.SIGKILL) })

	must(t, run(s.command(s.installer, s.options...)))
	must(t, s.start(t.Context()))
	must(t, run(s.connect(s.client, "--execute", "CREATE DATABASE "+mysqlDatabase)))
	return s
}

// mysqlDSN has no option, since the store must need none.
func mysqlDSN(addr string) string { return "root@tcp(" + addr + ")/" + mysqlDatabase }

func (s *mysqlServer) command(program []string, args ...string) *exec.Cmd {
	cmd := exec.Command(program[0], slices.Concat(program[1:], args)...) //nolint:noctx // the server must outlast the test's context
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, s.log, s.log
	// No MYSQL variable may redirect anything.
	cmd.Env = []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// connect is command for a client.
func (s *mysqlServer) connect(program []string, args ...string) *exec.Cmd {
	return s.command(program, append([]string{"--host=127.0.0.1", fmt.Sprint("--port=", s.port), "--user=root"}, args...)...)
}

func (s *mysqlServer) start(ctx context.Context) error {
	// The socket's path is relative to the data, since the whole one could be too long.
	listen := []string{"--bind-address=127.0.0.1", fmt.Sprint("--port=", s.port), "--socket=socket"}
	return s.launch(ctx, s.command(s.server, slices.Concat(s.options, listen)...), "ready for connections")
}

// dump takes no option. So it locks every table, and leaves out any routine.
func (s *mysqlServer) dump() error {
	return run(s.connect(s.dumper, "--result-file", dumpFile, mysqlDatabase))
}

func (s *mysqlServer) restore() error {
	dump, err := os.Open(filepath.Join(s.dir, dumpFile))
	if err != nil {
		return err
	}
	defer dump.Close()
	cmd := s.connect(s.client, mysqlDatabase)
	cmd.Stdin = dump
	return run(cmd)
}

func (s *mysqlServer) disconnectAll(ctx context.Context) error {
	db, err := onMySQL.open(mysqlDSN(s.addr()))
	if err != nil {
		return err
	}
	defer db.Close()
	return awaitOrFail(ctx, "the clients to be gone", func() (gone bool, err error) {
		err = db.QueryRowContext(ctx, `SELECT count(*) = 1 FROM information_schema.processlist WHERE user = 'root'`).Scan(&gone)
		return gone, err
	})
}
