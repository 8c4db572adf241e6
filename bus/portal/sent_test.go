package portal_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

var signatureMember = regexp.MustCompile(`"signature":"\w+"`)

func TestAnAttemptShowsWhatItSentAndItsSignatureOnlyWithTheSecretsScope(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		const inQuery, inHeader = "a-token-in-the-query", "a-token-in-a-header"
		reader := h.without(portal.ScopeSecrets)
		for _, format := range h.bus.Formats() {
			path := "/" + format.Name()
			address := h.rx.On(path, nil)
			ep := h.bus.Add(bus.Endpoint{URL: address + "?token=" + inQuery, Format: format.Name(), Headers: map[string]string{"X-Token": inHeader}, Version: "2026-01"})
			d := h.bus.AwaitEvent(h.bus.Send(rig.Note{Text: "<é> & \u2028 0x" + strings.Repeat("ab", 32)}), bus.DeliverySucceeded)
			h.bus.Edit(ep, func(ep *bus.Endpoint) { ep.URL, ep.Events = h.rx.URL+"/moved", []string{"payment.*"} })
			got := h.rx.Got(path)[0]

			for _, c := range []struct {
				caller
				url      string
				verifies bool
			}{{h.caller, ep.URL, true}, {reader, address + "?***", false}} {
				attempt := c.get("/api/deliveries/"+d.ID).raw("attempts", "0")
				same(t, "the attempt in its event", c.get("/api/events/"+d.EventID).raw("deliveries", "0", "attempts", "0"), attempt)
				var sent struct {
					URL, Body string
					Headers   map[string]string
				}
				h.bus.Check(json.Unmarshal([]byte(attempt), &sent))
				body := string(got.Body)
				if !c.verifies {
					body = signatureMember.ReplaceAllString(body, `"signature":"***"`)
				}
				same(t, path, []string{sent.URL, sent.Body, sent.Headers["X-Token"]}, []string{c.url, body, "***"})
				same(t, "the URL in a list", c.get("/api/deliveries?eventId="+d.EventID).text("deliveries", "0", "attempts", "0", "url"), c.url)

				page, header := readable(c.get("/deliveries/"+d.ID).body), http.Header{}
				same(t, path+": the page has the URL and the body", strings.Contains(page, c.url) && strings.Contains(page, sent.Body), true)
				for name, value := range sent.Headers {
					header.Set(name, value)
					want := got.Header.Get(name)
					if name == "X-Token" || !c.verifies && strings.Contains(name, "Signature") {
						want = "***"
					}
					same(t, path+": "+name, value, want)
					same(t, path+": the page has "+name, strings.Contains(page, name+": "+want), true)
				}
				_, err := format.Verify(header, []byte(sent.Body), []string{ep.Secret}, d.Attempts[0].At)
				same(t, path+": what is shown verifies", err == nil, c.verifies)
			}
			for _, v := range h.visits(ep.ID, d.ID) {
				if v.scope == portal.ScopeRead {
					reader.call(v.request, "").is(http.StatusOK).shows(false, inQuery, inHeader)
				}
			}
		}
	})
}

func TestACustomFormatsHeadersAreMaskedAndALargeBodyShowsOnce(t *testing.T) {
	t.Parallel()
	rx := rig.NewReceiver(t)
	basic := signer.Custom(signer.Definition{
		Name: "basic", Headers: []string{"Authorization"},
		Sign: func(m signer.Message, secrets []string, header http.Header) ([]byte, error) {
			header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("hookbus:"+secrets[0])))
			return m.Data, nil
		},
	})
	b := rig.Start(t, bus.Config{Store: database(t).Open(), RootCAs: rx.Roots, Formats: []signer.Format{basic}})
	b.Add(bus.Endpoint{URL: rx.On("/", rig.FailFirst(1)), Format: "basic", Policy: rig.Quick})
	d := b.AwaitEvent(b.Send(rig.Note{Text: strings.Repeat("long ", 1000)}), bus.DeliverySucceeded)

	reader := newCaller(t, b).without(portal.ScopeSecrets)
	got := reader.get("/api/deliveries/"+d.ID).has(`{"Authorization": "***"}`, "attempts", "0", "headers")
	same(t, "the body", got.text("attempts", "0", "body"), string(rx.Got("/")[0].Body))
	page := reader.get("/deliveries/"+d.ID).shows(true, "The body was the same").shows(false, "Basic ")
	same(t, "the copies of a large body on the page", strings.Count(page.body, "<samp>"), 1)
}
