package web_test

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

var saved = web.Done{To: "things/1?tab=2", Notice: "You saved it.", Reveals: "thing 1"}

func wantRuns(t *testing.T, runs *atomic.Int32, want int32) {
	t.Helper()
	if got := runs.Load(); got != want {
		t.Errorf("the handler ran %d times, want %d", got, want)
	}
}

func counting(runs *atomic.Int32) web.Handler {
	return func(*web.Request) (web.Response, error) {
		runs.Add(1)
		return saved, nil
	}
}

func TestAFormActsOnceAcrossReplicasAndIsErasedWithItsTenant(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var runs atomic.Int32
		b := rig.Start(t, bus.Config{Store: db.Open()})
		replicas := []visitor{visit(t, b.Store(), nil, counting(&runs)), visit(t, db.Open(), nil, counting(&runs))}
		form := webtest.Form(t, replicas[0].get("/things/1").body, "Save")
		answers := make([]answer, 6)
		var wg sync.WaitGroup
		for i := range answers {
			wg.Go(func() { answers[i] = replicas[i%2].save(form) })
		}
		wg.Wait()
		for _, a := range answers {
			replicas[0].follow(a).shows(true, "You saved it.", "The secret of thing 1")
		}
		wantRuns(t, &runs, 1)

		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		if n := b.Count("hookbus_answers"); n != 0 {
			t.Errorf("%d answers are left", n)
		}
	})
}

func TestAnotherPageUserOrInputIsAnotherIntent(t *testing.T) {
	var runs atomic.Int32
	v := visit(t, inMemory(t), nil, counting(&runs))
	form := webtest.Form(t, v.get("/things/1").body, "Save")
	v.save(form)
	v.save(webtest.Form(t, v.get("/things/1").body, "Save"))
	form.Set("name", "another")
	v.save(form)
	v.user = "bob"
	v.save(form)
	form.Del("_intent") // as from an earlier release's page
	v.save(form)
	v.follow(v.save(form)).shows(true, "You saved it.")
	wantRuns(t, &runs, 6)
}

func TestARepeatWaitsForARequestThatItsBrowserHasLeft(t *testing.T) {
	for took, want := range map[time.Duration]string{10 * time.Second: "You saved it.", time.Hour: "has not finished or was cut short"} {
		synctest.Test(t, func(t *testing.T) {
			var runs atomic.Int32
			v := visit(t, inMemory(t), nil, func(r *web.Request) (web.Response, error) {
				runs.Add(1)
				time.Sleep(took)
				return saved, r.Context().Err()
			})
			form := webtest.Form(t, v.get("/things/1").body, "Save")
			first := v
			ctx, leave := context.WithCancel(t.Context())
			first.ctx = ctx
			var wg sync.WaitGroup
			wg.Go(func() { first.save(form) })
			synctest.Wait()
			leave()
			v.follow(v.save(form)).shows(true, want)
			wg.Wait()
			wantRuns(t, &runs, 1)
		})
	}
}

func TestALateRepeatSaysSoAndRevealsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var runs atomic.Int32
		s := inMemory(t)
		v := visit(t, s, nil, counting(&runs))
		form := webtest.Form(t, v.get("/things/1").body, "Save")
		unfollowed := v.save(form)
		for _, step := range []struct {
			wait time.Duration
			want string
		}{{23 * time.Hour, "You sent this 23 h ago"}, {2 * time.Hour, "You saved it."}} {
			time.Sleep(step.wait)
			v.follow(unfollowed).shows(false, "You saved it.", "The secret")
			if err := (*store.Store)(s).PruneAnswers(t.Context()); err != nil {
				t.Fatal(err)
			}
			v.follow(v.save(form)).shows(true, step.want).shows(runs.Load() == 2, "The secret")
		}
		wantRuns(t, &runs, 2)
	})
}

func TestARefusedFormCanBeSentAgain(t *testing.T) {
	refusal := web.Errorf(web.Conflict, "not now")
	v := visit(t, inMemory(t), nil, func(*web.Request) (web.Response, error) { return saved, refusal })
	form := webtest.Form(t, v.get("/things/1").body, "Save")
	v.save(form).is(http.StatusConflict)
	refusal = nil
	v.follow(v.save(form)).shows(true, "You saved it.")
}

func TestANoticeShowsOnceAndOnlyToWhoeverActed(t *testing.T) {
	v := visit(t, inMemory(t), nil, counting(new(atomic.Int32)))
	done, other := v.save(nil), v
	other.user = "bob"
	other.follow(done).shows(false, "You saved it.", "The secret")
	v.follow(done).shows(true, "You saved it.", "<title>Thing 1tab=2 ·").shows(false, "_notice")
	v.follow(done).shows(false, `role="status"`, "The secret")
	v.get("/things/1?_notice=You+saved+it.").is(http.StatusOK).shows(false, `role="status"`)
}
