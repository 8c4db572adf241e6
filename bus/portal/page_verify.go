package portal

import (
	"embed"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"text/template"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

//go:embed snippets
var snippetFiles embed.FS

var (
	verifyPage = newTemplate[verifyView]("verify")
	// Each language's file defines a template for each scheme, such as "go/conto".
	snippets = sync.OnceValues(func() (*template.Template, error) {
		return template.New("").Funcs(template.FuncMap{"quote": strconv.Quote}).ParseFS(snippetFiles, "snippets/*")
	})
)

type language struct{ name, label string }

var languages = []language{{"node", "Node"}, {"python", "Python"}, {"go", "Go"}}

type verifyView struct {
	bus.Endpoint
	Name       string
	PublicKey  bool
	SignsMarks bool
	Languages  []link
	// Snippet is empty for a format of the application's own.
	Snippet []span
	// The example is empty if the format would not sign it.
	ExampleHeaders string
	ExampleBody    []byte
}

func (p portal) showVerify(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	secret, err := p.secretIfReadable(r, ep)
	if err != nil {
		return nil, err
	}
	v := verifyView{Endpoint: ep, Name: web.EndpointName(ep), PublicKey: p.publicKey(ep, secret) != "", SignsMarks: p.format(ep.Format).SignsMarks()}
	chosen := languages[max(0, slices.IndexFunc(languages, func(l language) bool { return l.name == r.Param("language") }))]
	for _, l := range languages {
		v.Languages = append(v.Languages, link{l.label, "?language=" + l.name, l == chosen})
	}
	if s, ok := schemeOf(p.format(ep.Format)); ok {
		code, err := snippet(chosen, s, v.PublicKey)
		if err != nil {
			return nil, err
		}
		v.Snippet = highlight(code)
	}
	v.ExampleHeaders, v.ExampleBody = p.exampleRequest(r, ep, v.PublicKey)
	return verifyPage.Page("Verify signatures", v), nil
}

// snippet returns a function that verifies a scheme.
func snippet(l language, s scheme, publicKey bool) (string, error) {
	t, err := snippets()
	if err != nil {
		return "", err
	}
	data := struct {
		Header map[string]string
		Prefix string
	}{Header: s.headers}
	name := s.name
	switch {
	case publicKey:
		name = "ed25519"
	case name == "cloudevents":
		name = "standard"
	case name == "conto-alerts":
		name, data.Prefix = "conto", "sha256="
	case name == "conomy-python":
		name = "conomy"
	}
	var text strings.Builder
	err = t.ExecuteTemplate(&text, l.name+"/"+name, data)
	return strings.TrimSpace(text.String()) + "\n", err
}

// span is a run of code that has one colour.
type span struct{ Class, Text string }

// syntax knows as much of the three languages as the snippets use. A group's name is
// the class of what it matches.
var syntax = regexp.MustCompile(`(?P<comment>//.*|#.*|(?s:/\*.*?\*/|""".*?"""))` +
	"|(?P<string>\"[^\"\n]*\"|'[^'\n]*'|`[^`\n]*`)" +
	`|(?P<name>\b(?:const|def|export|for|from|func|function|if|import|in|not|or|package|return|with)\s)`)

func highlight(code string) (spans []span) {
	done := 0
	for _, match := range syntax.FindAllStringSubmatchIndex(code, -1) {
		group := 1
		for match[2*group] < 0 {
			group++
		}
		spans = append(spans, span{Text: code[done:match[0]]}, span{syntax.SubexpNames()[group], code[match[0]:match[1]]})
		done = match[1]
	}
	return append(spans, span{Text: code[done:]})
}

// exampleRequest signs with a key that it then forgets, so that nobody can send the
// example to the endpoint.
func (p portal) exampleRequest(r *web.Request, ep bus.Endpoint, publicKey bool) (headers string, body []byte) {
	key := signer.NewSecret()
	if publicKey {
		key = signer.NewPrivateKey()
	}
	eventType := p.typicalType(ep)
	example := p.exampleShape(r, eventType, ep.Version)
	if example.Payload == nil {
		return "", nil
	}
	now := time.Now().UTC()
	body, header, err := p.format(ep.Format).Sign(signer.Message{
		ID: "evt_0199f3a2c4d07b1e8a5c3f6d9e2b4a71", Type: eventType, Data: example.Payload, Attempt: 1, OccurredAt: now, SentAt: now,
		Source: p.bus.Source(), Version: ep.Version, Test: p.bus.TestMode(),
	}, []string{key})
	if err != nil {
		return "", nil
	}
	if ep.Version != "" {
		header.Set("Webhook-Version", ep.Version)
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(header)) {
		fmt.Fprintf(&text, "%s: %s\n", name, header.Get(name))
	}
	return text.String(), body
}
