package faults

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
}

func (ep endpoint) wants(e entry) bool {
	return e.Tenant == ep.tenant && (e.Credit || !ep.creditsOnly)
}

// delivery names one event on its way to one endpoint.
type delivery struct{ ref, endpoint string }

// arrival is one request at the receiver.
type arrival struct {
	event
	endpoint string
	// verified says that the signature was good. If not, event is empty.
	verified bool
	// accepted says that the answer was a success, and heard that the sender read it.
	accepted, heard bool
}

func (a arrival) delivery() delivery { return delivery{a.Ref, a.endpoint} }

// history is all that was seen of a run from outside the bus.
type history struct {
	endpoints []endpoint
	committed []event
	// doubtful holds the calls of Publish and PublishBatch that never returned.
	// Each may have been stored, but only as a whole.
	doubtful [][]entry
	// arrivals are in the order in which they came.
	arrivals []arrival
}
