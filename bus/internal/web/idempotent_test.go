package web_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// keyed calls an API of one route, always with the same idempotency key.
type keyed struct {
	t      *testing.T
	api    http.Handler
	tenant string
	scope  web.Scope
}

func newKeyed(t *testing.T, s *outbox.Store, handle web.Handler) keyed {
	api, err := web.NewAPI(web.Config{
		Store: (*store.Store)(s), Logger: slog.New(slog.DiscardHandler),
		Authenticate: func(r *http.Request) (web.Principal, error) {
			return web.Principal{Tenant: r.Header.Get("Tenant"), Scopes: []web.Scope{web.Scope(r.Header.Get("Scope"))}}, nil
		},
	}, web.Route{Pattern: "POST /api/things/{id}", Scope: web.WebhooksWrite, Handle: handle})
	if err != nil {
		t.Fatal(err)
	}
	return keyed{t, api, "org_1", web.WebhooksWrite}
}

// post returns an answer whose body ends in "(repeat)" if it is marked as one.
func (k keyed) post(id, body string) answer {
	w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(k.t.Context(), http.MethodPost, "/api/things/"+id, strings.NewReader(body))
	r.Header = http.Header{"Idempotency-Key": {"k"}, "Tenant": {k.tenant}, "Scope": {string(k.scope)}}
	if k.api.ServeHTTP(w, r); w.Header().Get("Idempotent-Replayed") == "true" {
		w.Body.WriteString("(repeat)")
	}
	return answer{t: k.t, status: w.Code, body: w.Body.String()}
}

func numbering(runs *atomic.Int32) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		var body struct{ A, B int }
		err := r.ReadJSON(&body)
		return web.JSON(http.StatusCreated, map[string]int{"run": int(runs.Add(1)), "sum": body.A + body.B}), err
	}
}

func TestAKeyActsOnceAcrossReplicasForItsTenantAndItsRequest(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		const body = `{"a": 1, "b": 2}`
		var runs, repeats atomic.Int32
		replicas := []keyed{newKeyed(t, db.Open(), numbering(&runs)), newKeyed(t, db.Open(), numbering(&runs))}
		var wg sync.WaitGroup
		for i := range 6 {
			wg.Go(func() {
				if a := replicas[i%2].post("1", body).shows(true, `{"run":1,"sum":3}`); a.status == http.StatusCreated && strings.HasSuffix(a.body, "(repeat)") {
					repeats.Add(1)
				}
			})
		}
		if wg.Wait(); repeats.Load() != 5 {
			t.Errorf("%d of 6 answers were repeats", repeats.Load())
		}

		k := replicas[0]
		k.post("1", "\ufeff{\"b\":2,\n\"a\":1}").is(http.StatusCreated).shows(true, "(repeat)")
		k.post("1", `{"a": 1, "b": 3}`).is(http.StatusConflict).shows(true, "KEY_REUSED")
		k.post("2", body).is(http.StatusConflict).shows(true, "KEY_REUSED")
		reader, stranger := k, k
		reader.scope, stranger.tenant = web.WebhooksRead, "org_2"
		reader.post("1", body).is(http.StatusForbidden)
		wantRuns(t, &runs, 1)
		stranger.post("1", body).is(http.StatusCreated).shows(true, `"run":2`).shows(false, "(repeat)")
	})
}

func TestAKeyIsFreeAgainOnlyIfItsRequestSurelyChangedNothing(t *testing.T) {
	broken := errors.New("broken")
	write := func(ctx context.Context, s *store.Store, end error) error {
		return s.SQL().Transact(ctx, func(tx sqldb.Tx) error {
			_, err := tx.Exec(ctx, `UPDATE hookbus_state SET revision = revision`)
			return errors.Join(err, end)
		})
	}
	for name, c := range map[string]struct {
		first func(context.Context, *store.Store) error
		want  string
	}{
		"refused":               {func(context.Context, *store.Store) error { return web.Invalidf("no") }, `"run":1`},
		"rolled back":           {func(ctx context.Context, s *store.Store) error { return write(ctx, s, broken) }, `"run":1`},
		"failed after a commit": {func(ctx context.Context, s *store.Store) error { return errors.Join(write(ctx, s, nil), broken) }, "may have taken effect"},
		"crashed":               {func(context.Context, *store.Store) error { panic(broken) }, "was cut short"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := inMemory(t)
				func() {
					defer func() { _ = recover() }()
					newKeyed(t, s, func(r *web.Request) (web.Response, error) { return nil, c.first(r.Context(), (*store.Store)(s)) }).post("1", "")
				}()
				k := newKeyed(t, s, numbering(new(atomic.Int32)))
				k.post("1", "").shows(true, c.want).shows(false, "(repeat)")
				time.Sleep(23 * time.Hour)
				k.post("1", "{}").shows(true, c.want)
			})
		})
	}
}
