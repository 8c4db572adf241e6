// Package docs_test checks the README and the pages in this folder: their Go
// compiles, the README's program works, the guide shows its example as it is, and
// their links lead somewhere.
//
// A block fenced as "go" is either a whole file, starting with "package", or
// top-level declarations without imports. The declarations of one page form one
// package, and get their imports from the table in imports_test.go.
package docs_test

import (
	"context"
	"errors"
	"go/format"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/signer"
)

func TestEveryGoBlockCompiles(t *testing.T) {
	m := newModule(t, root(t))
	for _, p := range readPages(t) {
		if filepath.Base(p.path) != guide { // Its blocks are the files of an example.
			m.addPage(t, p)
		}
	}
	if out, err := m.command(t.Context(), "go", "vet", "./...").CombinedOutput(); err != nil {
		t.Errorf("go vet: %v\n%s\nIf a package is undefined, add it to imports_test.go.", err, out)
	}
}

func readmeProgram(t *testing.T) block {
	t.Helper()
	readme := readPage(t, filepath.Join(root(t), "README.md"))
	if len(readme.blocks) == 0 || !readme.blocks[0].isFile() {
		t.Fatal("the README's first Go block is not a whole program")
	}
	return readme.blocks[0]
}

func TestREADMEProgramSendsASignedWebhook(t *testing.T) {
	program := readmeProgram(t)
	if lines := strings.Count(program.code, "\n"); lines >= 30 {
		t.Errorf("the program has %d lines, and should have under 30", lines)
	}
	for line := range strings.SplitSeq(strings.ReplaceAll(program.code, "\t", "    "), "\n") {
		if len(line) > 100 {
			t.Errorf("a line has %d columns, and should have at most 100: %s", len(line), line)
		}
	}
	if formatted, err := format.Source([]byte(program.code)); err != nil || string(formatted) != program.code {
		t.Errorf("the program is not as gofmt would write it (error: %v)", err)
	}
	newModule(t, root(t)).requireWebhook(t, program)
}

// webhook is a request as it arrived, and what verifying its signature returned.
type webhook struct {
	request   []byte
	verifyErr error
}

// newReceiver starts a server on loopback, and returns its URL and the first webhook it gets.
func newReceiver(t *testing.T, secret string) (string, <-chan webhook) {
	t.Helper()
	first := make(chan webhook, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		request, dumpErr := httputil.DumpRequest(r, true)
		body, readErr := io.ReadAll(r.Body)
		if err := errors.Join(dumpErr, readErr); err != nil {
			t.Errorf("read the webhook: %v", err)
		}
		_, err := signer.Standard().Verify(r.Header, body, []string{secret}, time.Now())
		select {
		case first <- webhook{request, err}:
		default:
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, first
}

// requireWebhook builds and runs the README's program, and checks what it sends.
func (m module) requireWebhook(t *testing.T, program block) {
	t.Helper()
	m.write(t, "main.go", program.source())
	// Windows needs the suffix, and no other system minds it.
	binary := filepath.Join(t.TempDir(), "readme.exe")
	m.run(t, "go", "build", "-trimpath", "-o", binary) // So the build cache serves a copy in any folder.

	secret := signer.NewSecret()
	address, webhooks := newReceiver(t, secret)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	cmd := m.command(ctx, binary)
	cmd.Env = append(cmd.Env, "WEBHOOK_URL="+address, "WEBHOOK_SECRET="+secret)
	var output strings.Builder
	cmd.Stdout, cmd.Stderr = &output, &output
	ended := make(chan error, 1)
	go func() { ended <- cmd.Run() }()

	var got webhook
	select {
	case got = <-webhooks:
	case err := <-ended:
		t.Fatalf("the program ended before a webhook arrived: %v\n%s", err, &output)
	}
	// The program runs until it is stopped, and prints only what goes wrong.
	stop()
	if err := <-ended; output.Len() > 0 {
		t.Errorf("the program ended with %v, and printed:\n%s", err, &output)
	}
	if got.verifyErr != nil {
		t.Errorf("the signature does not verify: %v\n%s", got.verifyErr, got.request)
	}
	for _, want := range []string{
		`\APOST / HTTP/1.1\r\nHost: (127\.0\.0\.1|\[::1\]):`,
		`\nWebhook-Signature: v1,\S+`,
		`\n{"type":"payment\.confirmed",.*"data":{"paymentId":"pay_1","amount":12\.50,.*}}\z`,
	} {
		if !regexp.MustCompile(want).Match(got.request) {
			t.Errorf("the request does not match %s:\n%s", want, got.request)
		}
	}
}

func TestEveryRelativeLinkLeadsSomewhere(t *testing.T) {
	anchors := make(map[string][]string)
	anchorsOf := func(path string) []string {
		if anchors[path] == nil {
			anchors[path] = readPage(t, path).anchors
		}
		return anchors[path]
	}
	for _, p := range readPages(t) {
		for _, l := range p.links {
			target, err := url.Parse(l.target)
			if err != nil {
				t.Errorf("%s:%d: %v", p.path, l.line, err)
				continue
			}
			if target.IsAbs() {
				continue
			}
			path := p.path
			if target.Path != "" {
				path = filepath.Join(filepath.Dir(p.path), target.Path)
			}
			if _, err := os.Stat(path); err != nil {
				t.Errorf("%s:%d: %s: no such file", p.path, l.line, l.target)
			} else if target.Fragment != "" && filepath.Ext(path) == ".md" && !slices.Contains(anchorsOf(path), target.Fragment) {
				t.Errorf("%s:%d: %s: no such heading", p.path, l.line, l.target)
			}
		}
	}
}
