package conformance

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestSearch(t *testing.T) {
	verify(t,
		everyQueryPagesThroughItsEventsInOrder,
		lookalikeTextsFindOnlyTheirOwnEvents,
		manyTenantsAndTypesHideNoEvent,
		eventsThatAreDueTogetherArePagedAsScheduled,
	)
}

// search returns all pages of a query.
func (f *fixture) search(q history.EventQuery, pageSize int) (ids []string) {
	for q.Limit = pageSize; ; q.Past = ids[len(ids)-1] {
		page := must(f.log.EventIDs(f.ctx, q))
		if ids = append(ids, page...); len(page) < pageSize || slices.Contains(page, q.Past) {
			return ids
		}
	}
}

func everyQueryPagesThroughItsEventsInOrder(f *fixture) {
	at := func(letter rune) record.Time { return f.in(time.Duration(letter-'h') * time.Minute) }
	ids, letters := make(map[rune]string), make(map[string]rune)
	for letter, e := range map[rune]record.Event{
		'a': {Type: "pay.made", Subject: "s", IdempotencyKey: "k"},
		'b': {Type: "pay.failed", Subject: "s", KeyScope: "from a sender", IdempotencyKey: "k"},
		'c': {Type: "pay.made", Subject: "s", IdempotencyKey: "k", Tenant: other},
		'd': {Type: "refund.made", Local: true},
		'e': {Type: "pay.made", Subject: "s", IdempotencyKey: "k", Tenant: "shop", Platform: tenant},
		'f': {Type: "Pay.made"},
		'g': {Type: "p_y.made"},
		// These are scheduled, and the last is cancelled.
		'w': {Type: "pay.failed"},
		'x': {Type: "pay.made", Subject: "s", Tenant: "shop", Platform: tenant},
		'y': {Type: "pay.made", Subject: "s"},
		'z': {Type: "pay.made", Subject: "s", IdempotencyKey: "freed"},
	} {
		if letter < 'h' {
			e.ID = idAt(at(letter))
		} else {
			e.DueAt = at(letter)
		}
		id := f.publish(e).ID
		ids[letter], letters[id] = id, letter
	}
	must(f.store.Unschedule(f.ctx, backend.EventRef{Tenant: tenant, ID: ids['z']}))

	type query = history.EventQuery
	typed := func(text string) history.Search { return history.Search{Text: text} }
	orTypes := func(text string) history.Search { return history.Search{Text: text, OrTypes: true} }
	for q, want := range map[query]string{
		{}:                                  "gfecba",
		{Internal: true}:                    "gfedcba",
		{Internal: true, OldestFirst: true}: "abcdefgwxyz",
		{Type: "pay.*"}:                     "ecba",
		{Type: "pay.made"}:                  "eca",
		{Since: at('b'), Until: at('e')}:    "cb",

		{Tenant: tenant}:                                  "gfba",
		{Tenant: tenant, Internal: true}:                  "gfdba",
		{Tenant: tenant, Shared: true}:                    "gfeba",
		{Tenant: tenant, Shared: true, OldestFirst: true}: "abefg",
		{Tenant: tenant, Shared: true, Type: "pay.made"}:  "ea",
		{Tenant: tenant, Type: "pay.*"}:                   "ba",
		{Tenant: tenant, Type: "p_y.*"}:                   "g",
		{Tenant: tenant, Since: at('b'), Until: at('g')}:  "fb",

		{ID: ids['a']}:                               "a",
		{ID: ids['a'], Tenant: other}:                "",
		{ID: ids['e'], Tenant: tenant}:               "",
		{ID: ids['e'], Tenant: tenant, Shared: true}: "e",
		{ID: ids['y']}:                               "",
		{ID: ids['z'], Internal: true}:               "z",

		{Subject: "s"}:                                               "ecba",
		{Subject: "s", Type: "pay.failed"}:                           "b",
		{Subject: "s", Tenant: tenant}:                               "ba",
		{Subject: "s", Tenant: tenant, Shared: true, Internal: true}: "zyeba",
		{Subject: "s", Scheduled: true}:                              "xy",

		{Key: "k"}:                               "ecba",
		{Key: "k", Tenant: tenant, Shared: true}: "ba",
		{Key: "k", Subject: "S"}:                 "",
		{Key: "freed", Internal: true}:           "z",

		{Search: typed("s")}: "ecba",
		{Search: typed("k"), Tenant: tenant, Shared: true}:               "ba",
		{Search: typed("shop"), Tenant: tenant, Shared: true}:            "e",
		{Search: typed("Shop"), Tenant: tenant, Shared: true}:            "",
		{Search: typed(ids['b'])}:                                        "b",
		{Search: typed(record.Key{EventID: ids['b'], Endpoint: 1}.ID())}: "b",
		{Search: typed("pay.*")}:                                         "",
		{Search: orTypes("pay.*"), Tenant: tenant}:                       "ba",
		{Search: orTypes("pay.made")}:                                    "eca",
		{Search: orTypes("%.*")}:                                         "",

		{Scheduled: true}: "wxy",
		{Scheduled: true, Tenant: tenant, Shared: true}:   "wy",
		{Scheduled: true, Type: "pay.made"}:               "xy",
		{Scheduled: true, Since: at('x'), Until: at('y')}: "x",
	} {
		equal(f, fmt.Sprintf("%+v", q), string(mapped(f.search(q, 2), func(id string) rune { return letters[id] })), want)
	}
}

func lookalikeTextsFindOnlyTheirOwnEvents(f *fixture) {
	names := append([]string{text(maxName, 'a'), text(maxName, 'b')}, lookalikes...)
	var all []record.Event
	for _, name := range names {
		all = append(all, record.Event{Tenant: name}, record.Event{Tenant: "t", Subject: name}, record.Event{Tenant: "t", IdempotencyKey: name},
			record.Event{Tenant: name, Platform: "t", Subject: "s"}, record.Event{Tenant: "shop", Platform: name}, record.Event{Tenant: name, DueAt: f.in(time.Hour)})
	}
	ids := mapped(f.publishAll(all...), idOf)
	for i, name := range names {
		own := ids[6*i:]
		inOrder(f, "the tenant "+name, f.search(history.EventQuery{Tenant: name, Shared: true}, 9), own[4], own[3], own[0])
		inOrder(f, "its scheduled events", f.search(history.EventQuery{Tenant: name, Scheduled: true}, 9), own[5])
		inOrder(f, "the subject", f.search(history.EventQuery{Subject: name}, 9), own[1])
		inOrder(f, "the key", f.search(history.EventQuery{Key: name}, 9), own[2])
		inOrder(f, "the search", f.search(history.EventQuery{Tenant: "t", Shared: true, Search: history.Search{Text: name}}, 9), own[3], own[2], own[1])
	}
	equal(f, "the events of a subject that all have", len(f.search(history.EventQuery{Subject: "s"}, 99)), len(names))
}

// They are more than one statement joins.
func manyTenantsAndTypesHideNoEvent(f *fixture) {
	var tenants, types []record.Event
	for i := range 70 {
		tenants, types = append(tenants, record.Event{Tenant: fmt.Sprint(i), Subject: "s"}), append(types, record.Event{Type: fmt.Sprint("type.", i)})
	}
	tenants, types = f.publishAll(tenants...), f.publishAll(types...)
	inOrder(f, "the subject's", f.search(history.EventQuery{Subject: "s", OldestFirst: true}, 40), mapped(tenants, idOf)...)
	inOrder(f, "the tenant's", f.search(history.EventQuery{Tenant: tenant, OldestFirst: true}, 40), mapped(types, idOf)...)
}

func eventsThatAreDueTogetherArePagedAsScheduled(f *fixture) {
	all := f.publishAll(slices.Repeat([]record.Event{{DueAt: f.in(time.Hour)}}, 7)...)
	for _, owner := range []string{"", tenant} {
		inOrder(f, "the events", f.search(history.EventQuery{Tenant: owner, Scheduled: true}, 2), mapped(all, idOf)...)
	}
}
