package relay

import (
	"context"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
)

// Payloads are read ahead for at most this many events, or about this many bytes.
const (
	readAheadEvents = 256
	readAheadBytes  = 4 << 20
)

const clockSlack = time.Second

// wants reports whether an endpoint gets the first event of intake.
func (r *round) wants(ctx context.Context, ep *store.Endpoint, intake []store.Intake) (bool, error) {
	in := &intake[0]
	matches := func(pattern string) bool { return events.Match(pattern, in.Type) }
	if predates(in, ep) || !slices.ContainsFunc(ep.Events, matches) {
		return false, nil
	}
	if len(ep.Filter) == 0 {
		return true, nil
	}

	l := r.lane(ep.ID)
	if l.filter == nil || l.filterRevision != ep.Revision {
		l.filter, l.filterRevision = filter.Compile(ep.Filter), ep.Revision
	}
	if r.documentOf != in.EventID {
		payload, err := r.payload(ctx, intake)
		if payload == nil || err != nil {
			return false, err
		}
		r.document, r.documentOf = filter.Parse(payload), in.EventID
	}
	return l.filter.Match(r.document), nil
}

// predates reports whether an event was published before an endpoint was added. The
// numbers of the intake say so exactly, but begin again in a logical replica, so
// the clock must roughly agree.
func predates(in *store.Intake, ep *store.Endpoint) bool {
	return in.Seq <= ep.AfterSeq && store.PublishedAt(in.EventID) < ep.CreatedAt.Add(clockSlack)
}

// payload returns that of the first event of intake, or nil if it was erased. Only
// a filter makes the relay read payloads, and then it reads those that follow too.
func (r *round) payload(ctx context.Context, intake []store.Intake) ([]byte, error) {
	if offered := intake[0].Payload; offered != nil {
		return offered, nil
	}
	if payload, ok := r.payloads[intake[0].EventID]; ok {
		return payload, nil
	}
	r.payloads = make(map[string][]byte)
	var ids []string
	for size := 0; len(ids) < min(len(intake), readAheadEvents) && size < readAheadBytes; {
		in := &intake[len(ids)]
		ids, size = append(ids, in.EventID), size+in.Size
		r.payloads[in.EventID] = nil
	}
	found, err := r.Store.Events(ctx, ids)
	for _, e := range found {
		r.payloads[e.ID] = e.Payload
	}
	return r.payloads[intake[0].EventID], err
}
