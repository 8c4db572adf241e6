package portal_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

// snippetPayload has what a verifier that respells the body, or cuts it at the first
// signature, gets wrong.
const snippetPayload = `{"paymentId":"pay_1","amount":12.50,"memo":"Bogotá <&> 💳","nested":{"n":1,"signature":"00"}}`

// snippetTrial is one call of a snippet's function.
type snippetTrial struct {
	// Snippet indexes the endpoints, and so their snippets.
	Snippet int               `json:"snippet"`
	Headers map[string]string `json:"headers"`
	Body    []byte            `json:"body"`
	Key     string            `json:"key"`

	name string
	want bool
}

// snippetRunner is a program that reads trials, and prints "true" or "false" for each.
type snippetRunner struct {
	language string
	// probe fails where the language cannot be run.
	probe, command []string
	// file names a snippet's file, given its index.
	file string
	// files are the rest of the program, given the number of snippets.
	files func(n int) map[string]string
}

var snippetRunners = []snippetRunner{
	{
		language: "node", probe: []string{"node", "--version"}, command: []string{"node", "main.mjs"}, file: "s%d.mjs",
		files: func(int) map[string]string { return map[string]string{"main.mjs": snippetNodeMain} },
	},
	{
		language: "python", probe: []string{"python3", "-c", "import cryptography"}, command: []string{"python3", "main.py"}, file: "s%d.py",
		files: func(int) map[string]string { return map[string]string{"main.py": snippetPythonMain} },
	},
	{
		language: "go", probe: []string{"go", "version"}, command: []string{"go", "run", "."}, file: "s%d/verify.go",
		files: func(n int) map[string]string {
			var imports, functions strings.Builder
			for i := range n {
				fmt.Fprintf(&imports, "import s%d \"snippets/s%[1]d\"\n", i)
				fmt.Fprintf(&functions, "s%d.Verify, ", i)
			}
			return map[string]string{"go.mod": "module snippets\ngo 1.21\n", "main.go": fmt.Sprintf(snippetGoMain, &imports, &functions)}
		},
	},
}

const snippetNodeMain = `
import { json } from "node:stream/consumers";
for (const trial of await json(process.stdin)) {
  const { verify } = await import("./s" + trial.snippet + ".mjs");
  console.log(String(verify(trial.headers, Buffer.from(trial.body, "base64"), trial.key)));
}`

const snippetPythonMain = `
import base64, importlib, json, sys
for trial in json.load(sys.stdin):
    verify = importlib.import_module(f"s{trial['snippet']}").verify
    print(json.dumps(verify(trial["headers"], base64.b64decode(trial["body"]), trial["key"])))
`

const snippetGoMain = `package main
import ("encoding/json"; "fmt"; "net/http"; "os")
%s
func main() {
	verify := []func(http.Header, []byte, string) bool{%s}
	var trials []struct{ Snippet int; Headers map[string]string; Body []byte; Key string }
	if err := json.NewDecoder(os.Stdin).Decode(&trials); err != nil {
		panic(err)
	}
	for _, trial := range trials {
		header := http.Header{}
		for name, value := range trial.Headers {
			header.Set(name, value)
		}
		fmt.Println(verify[trial.Snippet](header, trial.Body, trial.Key))
	}
}`

func TestSnippetsAcceptRealDeliveriesAndNothingElse(t *testing.T) {
	t.Parallel()
	renamed := []signer.Format{
		signer.Standard().WithName("renamed-standard").WithHeader("webhook-id", "Acme-Id").
			WithHeader("webhook-timestamp", "Acme-Time").WithHeader("webhook-signature", "Acme-Signature"),
		signer.ContoAlerts().WithName("renamed-conto-alerts").WithHeader("X-Conto-Signature", "Acme-Signature"),
		signer.AgentaOS().WithName("renamed-agentaos").WithHeader("X-AgentaOS-Signature", "Acme-Signature"),
	}
	s := newSnippetSite(t, renamed...)
	var endpoints []bus.Endpoint
	var trials []snippetTrial
	add := func(name string, f signer.Format, newSecret func() string) {
		ep := s.Add(bus.Endpoint{URL: s.receiver.On("/"+name, nil), Format: f.Name(), Secret: newSecret(), Agent: name})
		for _, trial := range s.trials(t, ep, f, newSecret) {
			trial.Snippet, trial.name = len(endpoints), name+", "+trial.name
			trials = append(trials, trial)
		}
		endpoints = append(endpoints, ep)
	}
	for _, f := range s.Formats() {
		add(f.Name(), f, signer.NewSecret)
	}
	add("ed25519", signer.Standard(), signer.NewPrivateKey)
	add("cloudevents-ed25519", signer.CloudEvents(), signer.NewPrivateKey)
	add("renamed-ed25519", renamed[0], signer.NewPrivateKey)

	for _, runner := range snippetRunners {
		t.Run(runner.language, func(t *testing.T) {
			files := runner.files(len(endpoints))
			for i, ep := range endpoints {
				files[fmt.Sprintf(runner.file, i)] = s.shown(t, "/endpoints/"+ep.ID+"/verify?language="+runner.language, "snippet")
			}
			for i, got := range runner.run(t, files, trials) {
				if want := fmt.Sprint(trials[i].want); got != want {
					t.Errorf("%s: got %s, want %s", trials[i].name, got, want)
				}
			}
		})
	}
}

func TestSnippetIsNotOfferedForAFormatOfTheApplications(t *testing.T) {
	t.Parallel()
	s := newSnippetSite(t, signer.Custom(signer.Definition{
		Name: "conto", // It only has the name of a built-in one.
		Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil },
	}))
	page := s.page(t, "/endpoints/"+s.Add(bus.Endpoint{URL: s.receiver.URL, Format: "conto"}).ID+"/verify")
	if strings.Contains(page, `id="snippet"`) || !strings.Contains(page, "There is no sample code for “conto”") {
		t.Errorf("the page is\n%s", page)
	}
}

// snippetSite is a running bus with its portal and a receiver.
type snippetSite struct {
	*rig.Rig
	receiver *rig.Receiver
	handler  http.Handler
}

func newSnippetSite(t *testing.T, formats ...signer.Format) snippetSite {
	s := snippetSite{receiver: rig.NewReceiver(t)}
	s.Rig = rig.Start(t, bus.Config{
		Store: storetest.SQLite(t).Open(), RootCAs: s.receiver.Roots, Formats: formats, Versions: []events.Version{{Name: "2026-01"}},
	})
	var err error
	s.handler, err = portal.New(s.Bus, portal.Config{Authenticate: func(*http.Request) (portal.Principal, error) {
		return portal.Principal{Tenant: rig.Tenant, Scopes: []portal.Scope{portal.ScopeRead, portal.ScopeSecrets}}, nil
	}})
	s.Check(err)
	return s
}

func (s snippetSite) page(t *testing.T, path string) string {
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil))
	return w.Body.String()
}

// shown returns the text that a page's Copy button takes from an element.
func (s snippetSite) shown(t *testing.T, path, id string) string {
	t.Helper()
	page := s.page(t, path)
	match := regexp.MustCompile(`(?s) id="` + id + `"[^>]*>(.+?)</(?:pre|code)>`).FindStringSubmatch(page)
	if match == nil {
		t.Fatalf("%s has no #%s:\n%s", path, id, page)
	}
	return html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(match[1], ""))
}

// trials has the bus deliver to an endpoint, whose agent is its path too, and returns
// what arrived along with forgeries of it.
func (s snippetSite) trials(t *testing.T, ep bus.Endpoint, f signer.Format, newSecret func() string) (all []snippetTrial) {
	try := func(name string, want bool, header http.Header, body []byte, key string) {
		headers := make(map[string]string)
		for name := range header {
			headers[strings.ToLower(name)] = header.Get(name)
		}
		all = append(all, snippetTrial{Headers: headers, Body: body, Key: key, name: name, want: want})
	}
	deliver := func() (got rig.Request, key string) {
		n := len(s.receiver.Got("/" + ep.Agent))
		s.Send(events.Raw{Type: "payment.confirmed", Data: []byte(snippetPayload)}, bus.Agent(ep.Agent))
		return s.receiver.Await("/"+ep.Agent, n+1)[n], s.shown(t, "/endpoints/"+ep.ID+"/secret", "key")
	}

	got, key := deliver()
	same(t, "the version that is sent", got.Header.Get("Webhook-Version"), "2026-01")
	try("as delivered", true, got.Header, got.Body, key)
	try("with a tampered body", false, got.Header, bytes.Replace(got.Body, []byte("pay_1"), []byte("pay_2"), 1), key)
	try("with more after the body", false, got.Header, append(bytes.Clone(got.Body), "{}"...), key)
	try("unsigned", false, nil, []byte(snippetPayload), key)
	garbled := got.Header.Clone()
	for name := range garbled {
		if strings.HasSuffix(name, "Signature") {
			garbled.Set(name, "v1a,é v1,= t=²,v1=")
		}
	}
	try("with a garbled signature", false, garbled, []byte(`{"event":"","signature":"é"}`), key)

	// The formats that have room for two signatures are also those that sign the time.
	rotation := bus.Rotation{Secret: newSecret()}
	if f.MultipleSignatures() {
		rotation.Grace = time.Hour
		for name, sentAt := range map[string]time.Time{"an hour old": got.At.Add(-time.Hour), "an hour early": got.At.Add(time.Hour)} {
			m := signer.Message{ID: got.ID(), Type: "payment.confirmed", Data: []byte(snippetPayload), Attempt: 1, OccurredAt: sentAt, SentAt: sentAt}
			body, header, err := f.Sign(m, []string{ep.Secret})
			s.Check(err)
			try(name, false, header, body, key)
		}
	}
	_, err := s.RotateSecret(t.Context(), ep.Tenant, ep.ID, rotation)
	s.Check(err)
	rotated, newKey := deliver()
	try("with another key", false, got.Header, got.Body, newKey)
	try("after a rotation, with the new key", true, rotated.Header, rotated.Body, newKey)
	try("after a rotation, with the old key", rotation.Grace > 0, rotated.Header, rotated.Body, key)
	return all
}

// run returns the program's answer to each trial.
func (r snippetRunner) run(t *testing.T, files map[string]string, trials []snippetTrial) []string {
	t.Helper()
	if out, err := exec.CommandContext(t.Context(), r.probe[0], r.probe[1:]...).CombinedOutput(); err != nil {
		if os.Getenv("CI") != "" {
			t.Fatalf("CI must be able to run %q: %v\n%s", r.probe, err, out)
		}
		t.Skipf("%q: %v", r.probe, err)
	}
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	input, err := json.Marshal(trials)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), r.command[0], r.command[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, bytes.NewReader(input), t.Output()
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	out, err := cmd.Output()
	answers := strings.Fields(string(out))
	if err != nil || len(answers) != len(trials) {
		t.Fatalf("got %d answers to %d trials (error: %v)", len(answers), len(trials), err)
	}
	return answers
}
