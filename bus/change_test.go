package bus_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/signer"
)

// changesOf returns an endpoint's history, oldest first.
func changesOf(t *testing.T, b *rig.Rig, ep bus.Endpoint) []bus.Change {
	t.Helper()
	page, err := b.Changes(t.Context(), bus.ChangeQuery{Tenant: ep.Tenant, EndpointID: ep.ID})
	b.Check(err)
	slices.Reverse(page.Changes)
	return page.Changes
}

// spelled returns a change as one line.
func spelled(c bus.Change) string {
	line := fmt.Sprintf("%s by %s", c.Kind, strings.TrimSpace(string(c.Actor.Kind)+" "+c.Actor.Name))
	for _, name := range slices.Sorted(maps.Keys(c.Fields)) {
		line += fmt.Sprintf(" %s:%s>%s", name, c.Fields[name].Old, c.Fields[name].New)
	}
	return strings.ReplaceAll(line, `"`, "")
}

func allSpelled(changes []bus.Change) (lines []string) {
	for _, c := range changes {
		lines = append(lines, spelled(c))
	}
	return lines
}

func TestEveryChangeIsCheckedAndRecordedWithoutItsSecrets(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		var proposed []bus.Change
		w.Config.CheckChange = func(_ context.Context, p bus.Proposal) error {
			proposed = append(proposed, p.Change)
			return nil
		}
		b, started := rig.New(t, w.Config), time.Now()
		ann := bus.WithActor(t.Context(), bus.Actor{Kind: bus.ActorUser, ID: "u1", Name: "Ann"})
		sam := bus.WithActor(t.Context(), bus.Actor{Kind: bus.ActorStaff, Name: "Sam"})

		ep := b.Add(bus.Endpoint{URL: "https://a.example.com/?key=hush", Headers: map[string]string{"X-Key": "hush"}})
		_, err := b.UpdateEndpoint(ann, ep.Tenant, ep.ID, func(ep *bus.Endpoint) {
			ep.URL, ep.Headers["X-Key"], ep.RateLimit = "https://b.example.com/", "hush again", 5
			ep.OAuth2 = bus.EndpointOAuth2{TokenURL: "https://id.example.com/?key=hush", ClientID: "me", ClientSecret: "hush"}
		})
		b.Check(err)
		b.Edit(ep, func(*bus.Endpoint) {})
		_, err = b.RevealSecret(ann, ep.Tenant, ep.ID)
		b.Check(err)
		_, err = b.RotateSecret(sam, ep.Tenant, ep.ID, bus.Rotation{})
		b.Check(err)
		b.Edit(ep, func(ep *bus.Endpoint) { ep.Secret, ep.OAuth2 = signer.NewSecret(), bus.EndpointOAuth2{} })
		b.Check(b.HoldEndpoint(sam, ep.Tenant, ep.ID, "unpaid"))
		b.Check(b.LiftHold(sam, ep.Tenant, ep.ID))
		b.SetStatus(ep, bus.EndpointPaused)
		b.Check(b.DeleteEndpoint(ann, ep.Tenant, ep.ID))

		changes := changesOf(t, b, ep)
		rig.EqualList(t, "the history", allSpelled(changes),
			"added by application events:>[*] format:>standard headers.X-Key:>*** secret:>*** status:>active url:>https://a.example.com/?key=***",
			"edited by user Ann headers.X-Key:***>*** oauth2.clientId:>me oauth2.clientSecret:>*** oauth2.tokenUrl:>https://id.example.com/?key=*** "+
				"rateLimit:>5 url:https://a.example.com/?key=***>https://b.example.com/",
			"revealed by user Ann",
			"rotated by staff Sam secret:***>***",
			"rotated by application oauth2.clientId:me> oauth2.clientSecret:***> oauth2.tokenUrl:https://id.example.com/?key=***> secret:***>***",
			"held by staff Sam holdReason:>unpaid status:active>held",
			"lifted by staff Sam holdReason:unpaid> status:held>active",
			"edited by application status:active>paused",
			"deleted by user Ann events:[*]> format:standard> headers.X-Key:***> rateLimit:5> secret:***> status:paused> url:https://b.example.com/>",
		)
		rig.EqualList(t, "what the application was asked", allSpelled(proposed), allSpelled(changes)...)
		if c := changes[1]; c.Actor.ID != "u1" || c.Tenant != ep.Tenant || c.EndpointID != ep.ID || c.At.Sub(started).Abs() > time.Hour {
			t.Errorf("the edit is recorded as %+v", c)
		}
		rig.EqualList(t, "stored secrets", w.Admin(t).Texts(`SELECT details FROM hookbus_changes WHERE details LIKE '%hush%' OR details LIKE '%whsec%'`))
	})
}

func TestWhatCannotBeRecordedDoesNotHappen(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: "https://a.example.com/"})
		w.Admin(t).Refuse("hookbus_changes", "true")

		if secret, err := b.RevealSecret(t.Context(), ep.Tenant, ep.ID); err == nil || secret != "" {
			t.Errorf("RevealSecret returned %q and the error %v", secret, err)
		}
		_, err := b.UpdateEndpoint(t.Context(), ep.Tenant, ep.ID, func(ep *bus.Endpoint) { ep.URL = "https://b.example.com/" })
		rig.WantError(t, "an edit", err, "save the endpoint")
		now, err := b.Endpoint(t.Context(), ep.Tenant, ep.ID)
		b.Check(err)
		rig.Equal(t, "the URL", now.URL, ep.URL)
	})
}

func TestTheBusRecordsThatItDisabledAnEndpoint(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/gone", rig.Status(http.StatusGone))})
		b.SendNotes(ep.Tenant, 1)
		rig.Eventually(t, "a second change", func() bool { return len(changesOf(t, b, ep)) == 2 })

		line := spelled(changesOf(t, b, ep)[1])
		if !strings.HasPrefix(line, "edited by bus disabledReason:>") || !strings.HasSuffix(line, " status:active>disabled") {
			t.Errorf("it is recorded as %s", line)
		}
	})
}

func TestTheHistoryIsItsTenantsUntilThatIsErased(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, w.Config), t.Context()
		var want []string
		for range 3 {
			want = slices.Insert(want, 0, b.Add(bus.Endpoint{Pull: true}).ID)
		}
		theirs := b.Add(bus.Endpoint{Tenant: "other", Pull: true})

		first, err := b.Changes(ctx, bus.ChangeQuery{Tenant: rig.Tenant, Limit: 2})
		b.Check(err)
		last, err := b.Changes(ctx, bus.ChangeQuery{Tenant: rig.Tenant, Limit: 2, Cursor: first.NextCursor})
		b.Check(err)
		var got []string
		for _, c := range slices.Concat(first.Changes, last.Changes) {
			got = append(got, c.EndpointID)
		}
		rig.EqualList(t, "the endpoints on both pages", got, want...)
		rig.Equal(t, "the last page's cursor", last.NextCursor, "")

		_, err = b.Changes(ctx, bus.ChangeQuery{Tenant: rig.Tenant, EndpointID: theirs.ID})
		rig.WantError(t, "another tenant's endpoint", err, theirs.ID, bus.ErrNotFound)
		_, err = b.Changes(ctx, bus.ChangeQuery{Tenant: rig.Tenant, Cursor: "x"})
		rig.WantError(t, "a bad cursor", err, "cursor", bus.ErrInvalid)

		b.Check(b.HoldEndpoint(ctx, rig.Tenant, want[0], "fraud"))
		b.Check(b.EraseTenant(ctx, rig.Tenant))
		rig.EqualList(t, "whose history is left", w.Admin(t).Texts(`SELECT tenant FROM hookbus_changes`), "other")
		rig.EqualList(t, "the holds that are left", w.Admin(t).Texts(`SELECT hold FROM hookbus_endpoints WHERE hold <> ''`))
	})
}
