package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// ChangeKind says what a [Change] does. A later release may add kinds.
type ChangeKind string

const (
	// ChangeAdded adds an endpoint. Whoever does that learns its secret.
	ChangeAdded ChangeKind = record.ChangeAdded
	// ChangeEdited changes settings or the status.
	ChangeEdited ChangeKind = record.ChangeEdited
	// ChangeRotated replaces the secret, by [Bus.RotateSecret] or in an edit. An edit may change
	// other fields with it.
	ChangeRotated ChangeKind = record.ChangeRotated
	// ChangeRevealed hands out the secret, and has no fields.
	ChangeRevealed ChangeKind = record.ChangeRevealed
	// ChangeHeld begins a hold, or gives it another reason.
	ChangeHeld ChangeKind = record.ChangeHeld
	// ChangeLifted ends a hold.
	ChangeLifted ChangeKind = record.ChangeLifted
	// ChangeDeleted deletes the endpoint.
	ChangeDeleted ChangeKind = record.ChangeDeleted
)

// Change is an entry of an endpoint's history. It is committed together with what it describes,
// and kept until the tenant is erased. So it outlasts the log's retention and the endpoint itself.
//
// The history has nothing of subscribers, nor of replays and other work on deliveries.
type Change struct {
	ID         string
	Tenant     string
	EndpointID string
	At         time.Time
	Kind       ChangeKind
	Actor      Actor
	// Fields has those that differ, by their names in the HTTP API: "url", "status", "secret",
	// "headers.X-Token", "oauth2.tokenUrl" and so on.
	Fields map[string]FieldChange
}

// FieldChange is a field's value before and after a [Change], in JSON. Nil is none.
//
// A secret, a header's value and a private key read "***". So do the values in a URL's query, and
// the parts of its path that look like a token, so Old and New may read the same. A certificate
// reads as the SHA-256 of its text.
type FieldChange struct{ Old, New json.RawMessage }

// ChangeQuery selects a part of a tenant's history. Only Tenant is required.
type ChangeQuery struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	Tenant string
	// EndpointID may name one that has been deleted.
	EndpointID string
	// Limit is the size of the page: 50 by default, and at most 500.
	Limit int
	// Cursor is the NextCursor of the page before.
	Cursor string
}

// ChangePage is a part of the history, newest first.
type ChangePage struct {
	Changes []Change
	// NextCursor is empty on the last page.
	NextCursor string
}

// Changes returns a page of the history of a tenant's endpoints.
func (b *Bus) Changes(ctx context.Context, q ChangeQuery) (page ChangePage, err error) {
	if err := cmp.Or(checkTenant(q.Tenant), checkRange("limit", q.Limit, maxPageSize)); err != nil {
		return page, err
	}
	if q.Cursor != "" && !record.IsID(q.Cursor, record.ChangePrefix) {
		return page, invalidf("cursor %.80q is not from a page of the history", q.Cursor)
	}
	var endpoint record.Endpoint
	if q.EndpointID != "" {
		if endpoint, err = b.endpointEvenDeleted(ctx, q.Tenant, q.EndpointID); err != nil {
			return page, err
		}
	}
	size := cmp.Or(q.Limit, defaultPageSize)
	records, err := b.store.Changes(ctx, q.Tenant, endpoint.ID, q.Cursor, size+1)
	if err != nil {
		return page, fmt.Errorf("read the history: %w", err)
	}
	if len(records) > size {
		records, page.NextCursor = records[:size], records[size-1].ID
	}
	for _, r := range records {
		page.Changes = append(page.Changes, changeOf(r))
	}
	return page, nil
}

// changeOf returns a copy that shares nothing with r.
func changeOf(r record.Change) Change {
	c := Change{
		ID: r.ID, Tenant: r.Tenant, EndpointID: r.Endpoint.String(), At: r.At.UTC(), Kind: ChangeKind(r.Kind),
		Actor: actorOf(r.Actor), Fields: make(map[string]FieldChange, len(r.Fields)),
	}
	for name, f := range r.Fields {
		c.Fields[name] = FieldChange{slices.Clone(f.Old), slices.Clone(f.New)}
	}
	return c
}
