package portal_test

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/signer"
)

func TestAPutAddsOrChangesByName(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const put, name = "PUT /api/endpoints", `"name": "<b>/.."`
		var wg sync.WaitGroup
		answers := make([]reply, 4)
		for i := range answers {
			wg.Go(func() {
				answers[i] = h.call(put, `{`+name+`, "url": "https://a.localhost/", "headers": {"X-Token": "t"}}`)
			})
		}
		wg.Wait()
		slices.SortFunc(answers, func(a, b reply) int { return b.status - a.status })
		id := answers[0].is(http.StatusCreated).text("id")
		same(t, "the first secret", answers[0].text("secret"), h.get("/api/endpoints/"+id+"/secret").text("secret"))
		for _, a := range answers[1:] {
			same(t, "a repeat", []string{a.is(http.StatusOK).text("id"), a.text("secret")}, []string{id, signer.Mask})
		}

		changed := h.call(put, `{`+name+`, "description": "new"}`).is(http.StatusOK)
		same(t, "what was left out", changed.text("url"), "https://a.localhost/")
		same(t, "the search", h.get("/api/endpoints?name=%3Cb%3E/..").raw("endpoints"), "["+strings.TrimSpace(changed.body)+"]")
		same(t, "a search for another", h.get("/api/endpoints?name=b").raw("endpoints"), "[]")
		for _, page := range []string{"/endpoints", "/endpoints/" + id} {
			same(t, page+" shows the name", strings.Contains(h.get(page).body, "&lt;b&gt;/.."), true)
		}

		h.without(portal.ScopeSecrets).call(put, `{`+name+`, "url": "https://b.localhost/"}`).refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE")
		h.call(put, `{"url": "https://a.localhost/"}`).refuses(http.StatusBadRequest, "INVALID_INPUT")
		h.call("POST /api/endpoints", `{`+name+`, "pull": true}`).refuses(http.StatusConflict, "CONFLICT")
	})
}
