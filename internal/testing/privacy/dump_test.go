package privacy

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var (
	// bytesInHex matches a bytea in pg_dump's output, and a blob in the others'.
	bytesInHex = regexp.MustCompile(`(?i)(?:\\\\x|X'|[(,\n]0x)((?:[0-9a-f]{2})+)`)
	// bytesInJSON matches a string that may be base64, as the response in a report is.
	bytesInJSON = regexp.MustCompile(`"([A-Za-z0-9+/]{8,}={0,2})"`)
)

// dump returns what the database's own tool writes of it, followed by all bytes in that decoded.
func dump(t *testing.T, db storetest.Database) []byte {
	t.Helper()
	command := dumpCommand(t, db)
	if _, err := exec.LookPath(command.Path); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	command.Stderr = t.Output()
	text, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v", command.Path, err)
	}
	return withDecoded(withDecoded(text, bytesInHex, hex.AppendDecode), bytesInJSON, base64.StdEncoding.AppendDecode)
}

func dumpCommand(t *testing.T, db storetest.Database) *exec.Cmd {
	t.Helper()
	switch db.Name {
	case "postgres":
		server, err := url.Parse(db.Direct().Source)
		if err != nil {
			t.Fatal(err)
		}
		query := server.Query()
		query.Del("search_path") // Only our drivers know it.
		server.RawQuery = query.Encode()
		return exec.CommandContext(t.Context(), "pg_dump", "--data-only", "--schema", db.Schema(), "--dbname", server.String())
	case "mysql":
		return mysqlDump(t, db, filepath.Join(os.Getenv("HOOKBUS_TEST_MYSQL_BIN"), "mysqldump"))
	case "mariadb":
		return mysqlDump(t, db, "mariadb-dump")
	}
	return exec.CommandContext(t.Context(), "sqlite3", "-cmd", ".timeout 30000", db.Source, ".dump")
}

func mysqlDump(t *testing.T, db storetest.Database, tool string) *exec.Cmd {
	t.Helper()
	server, err := mysql.ParseDSN(db.Source)
	if err != nil {
		t.Fatal(err)
	}
	at := []string{"--socket", server.Addr}
	if host, port, err := net.SplitHostPort(server.Addr); err == nil {
		at = []string{"--protocol=tcp", "--host", host, "--port", port}
	}
	command := exec.CommandContext(t.Context(), tool, "--no-defaults", "--user", server.User,
		"--single-transaction", "--hex-blob", "--no-create-info", "--no-tablespaces", "--skip-triggers", server.DBName)
	command.Args, command.Env = append(command.Args, at...), append(command.Environ(), "MYSQL_PWD="+server.Passwd)
	return command
}

func withDecoded(text []byte, encoded *regexp.Regexp, decode func(dst, src []byte) ([]byte, error)) []byte {
	for _, match := range encoded.FindAllSubmatch(text, -1) {
		text, _ = decode(append(text, '\n'), match[1]) // What is not an encoding hides nothing.
	}
	return text
}

// expect fails unless text has each of the markers, or else none.
func expect(t *testing.T, what string, text []byte, has bool, markers ...string) {
	t.Helper()
	for _, marker := range markers {
		switch at := bytes.Index(text, []byte(marker)); {
		case has && at < 0:
			t.Errorf("%s lacks %s", what, marker)
		case !has && at >= 0:
			t.Errorf("%s has %s: %q", what, marker, text[max(0, at-200):at+len(marker)])
		}
	}
}
