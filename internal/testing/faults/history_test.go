package faults

import "slices"

// entry is the payload of every event, and a row of the application's table.
type entry struct {
	// Ref is the application's own name for the event. None is used twice.
	Ref    string `json:"ref"`
	Tenant string `json:"tenant"`
	// Key is the ordering key, if there is one, and Seq the place in its order.
	Key    string `json:"key"`
	Seq    int    `json:"seq"`
	Credit bool   `json:"credit"`
}

// event is an entry with the id that the bus gave it.
type event struct {
	entry
	ID string `json:"id"`
}

// endpoint is one of the receiver's paths.
type endpoint struct {
	name, tenant string
	creditsOnly  bool
	// since is the era at whose start it was added.
	since int
}

// address is one URL of an endpoint. That with which it was added has no edit.
type address struct{ endpoint, edit string }

func (ep endpoint) wants(e entry, era int) bool {
	return e.Tenant == ep.tenant && (e.Credit || !ep.creditsOnly) && era >= ep.since
}

// delivery names one event on its way to one endpoint.
type delivery struct{ ref, endpoint string }

// arrival is one request at the receiver.
type arrival struct {
	event
	address
	// verified says that the signature was good. If not, event is empty.
	verified bool
	// accepted says that the answer was a success, and heard that the sender read it.
	accepted, heard bool
}

func (a arrival) delivery() delivery { return delivery{a.Ref, a.endpoint} }

// A rewind takes the database back, which ends one era and begins the next.
type rewind struct {
	// kept and lost hold the ids of the events that were stored before it.
	kept, lost map[string]bool
	// retired holds the addresses that no endpoint has in a later era.
	retired []address
}

// history is all that was seen of a run from outside the bus.
type history struct {
	endpoints []endpoint
	committed []event
	// doubtful holds the calls of Publish and PublishBatch that never returned.
	// Each may have been stored, but only as a whole.
	doubtful [][]entry
	// arrivals are in the order in which they came.
	arrivals []arrival
	rewinds  []rewind
}

// surviving returns the history without the events that a rewind has lost. Those
// are owed to nobody, and it is no fault that they were sent.
func (h history) surviving() history {
	lost := func(e event) bool {
		return slices.ContainsFunc(h.rewinds, func(r rewind) bool { return r.lost[e.ID] })
	}
	h.committed = slices.DeleteFunc(slices.Clone(h.committed), lost)
	h.arrivals = slices.DeleteFunc(slices.Clone(h.arrivals), func(a arrival) bool { return lost(a.event) })
	return h
}

// era returns how many rewinds came before a surviving event was committed.
func (h history) era(e event) int {
	if i := slices.IndexFunc(h.rewinds, func(r rewind) bool { return r.kept[e.ID] }); i >= 0 {
		return i
	}
	return len(h.rewinds)
}

// misaddressed reports whether an event came to an address that was retired before
// it was committed.
func (h history) misaddressed(a arrival) bool {
	return slices.ContainsFunc(h.rewinds[:h.era(a.event)], func(r rewind) bool { return slices.Contains(r.retired, a.address) })
}
