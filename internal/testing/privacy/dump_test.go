package privacy

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var (
	// bytesInHex matches a bytea in pg_dump's output, and a blob in sqlite3's.
	bytesInHex = regexp.MustCompile(`(?i)(?:\\\\x|X')((?:[0-9a-f]{2})+)`)
	// bytesInJSON matches a string that may be base64, as the response in a report is.
	bytesInJSON = regexp.MustCompile(`"([A-Za-z0-9+/]{8,}={0,2})"`)
)

// dump returns what the database's own tool writes of it, followed by all bytes in that decoded.
func dump(t *testing.T, db storetest.Database) []byte {
	t.Helper()
	tool := []string{"sqlite3", "-cmd", ".timeout 30000", db.Source, ".dump"}
	if db.Name == "postgres" {
		server, err := url.Parse(db.Direct().Source)
		if err != nil {
			t.Fatal(err)
		}
		query := server.Query()
		query.Del("search_path") // Only our drivers know it.
		server.RawQuery = query.Encode()
		tool = []string{"pg_dump", "--data-only", "--schema", db.Schema(), "--dbname", server.String()}
	}
	if _, err := exec.LookPath(tool[0]); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	command := exec.CommandContext(t.Context(), tool[0], tool[1:]...)
	command.Stderr = t.Output()
	text, err := command.Output()
	if err != nil {
		t.Fatalf("%s: %v", tool[0], err)
	}
	return withDecoded(withDecoded(text, bytesInHex, hex.AppendDecode), bytesInJSON, base64.StdEncoding.AppendDecode)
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
