package storetest

import (
	"bufio"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// OnPgBouncer reports whether [Postgres] puts every database behind a PgBouncer.
func OnPgBouncer() bool { return os.Getenv("HOOKBUS_TEST_PGBOUNCER") != "" }

// BehindPgBouncer returns the same PostgreSQL database, reached through a new PgBouncer
// in transaction mode that has up to so many connections to the server.
//
// PgBouncer refuses search_path and most other settings from a client. So they move from
// the URL to its configuration, and each set of settings has a PgBouncer to itself.
func (d Database) BehindPgBouncer(connections int) Database {
	d.t.Helper()
	d = d.Direct()
	config, err := pgxpool.ParseConfig(d.Source)
	must(d.t, err)
	p := &pgBouncer{t: d.t, direct: d.Source, server: config.ConnConfig.Config, connections: connections, password: rand.Text()}
	p.start()

	u, err := url.Parse(d.Source)
	must(d.t, err)
	query := url.Values{"sslmode": {"disable"}}
	for name, values := range u.Query() {
		if strings.HasPrefix(name, "pool_") || name == execMode {
			query[name] = values
		}
	}
	d.Source, d.pooler = p.url("test", query), p
	return d
}

// Direct returns the same database with no PgBouncer before it.
func (d Database) Direct() Database {
	if d.pooler != nil {
		d.Source, d.pooler = d.pooler.direct, nil
	}
	return d
}

// execMode is pgx's setting for how it sends a statement.
const execMode = "default_query_exec_mode"

// pgBouncer is a process that ends with its test.
type pgBouncer struct {
	t           testing.TB
	direct      string
	server      pgconn.Config
	connections int
	password    string
	dir         string
	port        int
}

func (p *pgBouncer) url(database string, query url.Values) string {
	return fmt.Sprintf("postgres://test:%s@127.0.0.1:%d/%s?%s", p.password, p.port, database, query.Encode())
}

// With round robin, a client's next transaction goes to another server connection
// whenever one is free, so whatever relies on a session fails soon.
const pgBouncerConfig = `[databases]
test = %s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = plain
auth_file = users
admin_users = test
server_tls_sslmode = prefer
pool_mode = transaction
default_pool_size = %d
min_pool_size = %d
server_round_robin = 1
log_connections = 0
log_disconnections = 0
`

func (p *pgBouncer) configure() {
	p.t.Helper()
	quote := func(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }
	var settings strings.Builder
	for name, value := range p.server.RuntimeParams {
		fmt.Fprintf(&settings, "SELECT set_config(%s, %s, false);", quote(name), quote(value))
	}
	server := fmt.Sprintf("host=%s port=%d dbname=%s user=%s connect_query=%s",
		quote(p.server.Host), p.server.Port, quote(p.server.Database), quote(p.server.User), quote(settings.String()))
	if p.server.Password != "" {
		server += " password=" + quote(p.server.Password)
	}
	p.write("pgbouncer.ini", fmt.Sprintf(pgBouncerConfig, server, p.port, p.connections, min(p.connections, 2)))
}

func (p *pgBouncer) write(name, content string) {
	p.t.Helper()
	// The folder is what keeps other users out.
	must(p.t, os.WriteFile(filepath.Join(p.dir, name), []byte(content), 0o600))
	must(p.t, os.Chmod(filepath.Join(p.dir, name), 0o644))
}

// set gives the server connections a setting, from their next transaction on.
func (p *pgBouncer) set(setting, value string) {
	p.t.Helper()
	p.server.RuntimeParams[setting] = value
	p.configure()
	console, err := pgconn.Connect(p.t.Context(), p.url("pgbouncer", url.Values{"sslmode": {"disable"}}))
	must(p.t, err)
	defer console.Close(p.t.Context())
	must(p.t, console.Exec(p.t.Context(), "RELOAD").Close())
}

func (p *pgBouncer) start() {
	p.t.Helper()
	program := findPgBouncer(p.t)
	dir, account := unprivileged(p.t)
	p.dir = dir
	p.write("users", fmt.Sprintf("%q %q\n", "test", p.password))
	for {
		p.port = freePort(p.t)
		p.configure()
		// Not the test's context, which ends before the clients' cleanups have run.
		cmd := exec.Command(program, "pgbouncer.ini") //nolint:noctx // see above
		cmd.Dir, cmd.SysProcAttr = dir, account
		log, up := p.run(cmd)
		if up {
			return
		}
		// Another program may have taken the port meanwhile.
		if !strings.Contains(log, "Address already in use") {
			p.t.Fatalf("pgbouncer exited:\n%s", log)
		}
	}
}

// run returns once the process listens, or with its log once it has exited.
func (p *pgBouncer) run(cmd *exec.Cmd) (log string, up bool) {
	p.t.Helper()
	stderr, err := cmd.StderrPipe()
	must(p.t, err)
	must(p.t, cmd.Start())
	lines := bufio.NewReader(stderr)
	for !strings.Contains(log, "process up") {
		line, err := lines.ReadString('\n')
		if log += line; err != nil {
			return fmt.Sprint(log, cmd.Wait()), false
		}
	}
	rest := make(chan []byte)
	go func() {
		text, _ := io.ReadAll(lines) // It ends with the process.
		rest <- text
	}()
	p.t.Cleanup(func() {
		_ = cmd.Process.Kill() // It fails only if the process has exited.
		if text := <-rest; p.t.Failed() && len(text) > 0 {
			p.t.Logf("PgBouncer's log:\n%s", text)
		}
		_ = cmd.Wait() // Being killed is how it ends.
	})
	return log, true
}

// NeedPgBouncer skips a test if PgBouncer or PostgreSQL is missing, or in CI fails it.
func NeedPgBouncer(t testing.TB) {
	t.Helper()
	serverURL(t)
	findPgBouncer(t)
}

func findPgBouncer(t testing.TB) string {
	t.Helper()
	// Debian installs it outside an ordinary user's PATH.
	for _, name := range []string{"pgbouncer", "/usr/sbin/pgbouncer"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("pgbouncer is not installed, and CI may not skip its tests")
	}
	t.Skip("pgbouncer is not installed")
	return ""
}

func freePort(t testing.TB) int {
	t.Helper()
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}
