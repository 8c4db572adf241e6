package console

import (
	"cmp"
	"log/slog"
	"time"
)

// kind is what an action does.
type kind string

// These change many deliveries, and are counted and confirmed first.
const (
	flush    kind = "flush"
	replay   kind = "replay"
	backfill kind = "backfill"
)

// These are done at once.
const (
	sendNow        kind = "send"
	cancelDelivery kind = "cancel"
	cancelEvent    kind = "unschedule"
	pause          kind = "pause"
	resume         kind = "resume"
	enable         kind = "enable"
	hold           kind = "hold"
	lift           kind = "lift"
	erase          kind = "erase"
)

var titles = map[kind]string{
	flush:          "Send all now",
	replay:         "Replay",
	backfill:       "Backfill",
	sendNow:        "Send now",
	cancelDelivery: "Cancel a delivery",
	cancelEvent:    "Cancel an event",
	pause:          "Pause",
	resume:         "Resume",
	enable:         "Enable",
	hold:           "Hold",
	lift:           "Lift a hold",
	erase:          "Erase",
}

// state is how an action stands. One that is done at once begins as running.
//
//	counting ─► counted ─► running ─► done
//	    └─────────────────────┴─────► failed, stopped or interrupted
type state string

const (
	counting    state = "counting"
	counted     state = "counted"
	running     state = "running"
	done        state = "done"
	failed      state = "failed"
	stopped     state = "stopped"
	interrupted state = "interrupted"
	// expired is never stored. It is how a count reads once it is too old to confirm.
	expired state = "expired"
)

const (
	// maxSilence is how long an action may go unsaved before its process counts as dead.
	maxSilence = 30 * time.Second
	// countLifetime is how long a count can be confirmed.
	countLifetime = time.Hour
)

// target is what an action works on.
type target struct {
	AllTenants bool   `json:"allTenants,omitempty"`
	Tenant     string `json:"tenant,omitempty"`
	EndpointID string `json:"endpointId,omitempty"`
	Subscriber string `json:"subscriber,omitempty"`
	EventID    string `json:"eventId,omitempty"`
	DeliveryID string `json:"deliveryId,omitempty"`
}

// period is a stretch of time, in which a zero time is no bound.
type period struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

// action is something that an operator has asked for. It is stored as JSON.
type action struct {
	ID        string    `json:"-"`
	UpdatedAt time.Time `json:"-"`

	Kind   kind   `json:"kind"`
	Target target `json:"target"`
	Period period `json:"period,omitzero"`

	AskedAt     time.Time `json:"askedAt"`
	AskedBy     string    `json:"askedBy"`
	ConfirmedBy string    `json:"confirmedBy,omitempty"`
	StoppedBy   string    `json:"stoppedBy,omitempty"`

	State state `json:"state"`
	// Counted is how many deliveries the count has found, and Changed how many the run has changed.
	Counted int    `json:"counted,omitempty"`
	Changed int    `json:"changed,omitempty"`
	Error   string `json:"error,omitempty"`
	// Reason says why a backfill has found nothing.
	Reason string `json:"reason,omitempty"`
}

// Title names the kind. One from a later version keeps its stored name.
func (a action) Title() string { return cmp.Or(titles[a.Kind], string(a.Kind)) }

// Bulk reports whether the action is one that is counted first.
func (a action) Bulk() bool { return a.Kind == flush || a.Kind == replay || a.Kind == backfill }

// Busy reports whether some process is at work on the action.
func (a action) Busy() bool { return a.State == counting || a.State == running }

// stateAt is the stored state, unless nobody has written for longer than that can last.
func (a action) stateAt(now time.Time) state {
	switch silence := now.Sub(a.UpdatedAt); {
	case a.Busy() && silence > maxSilence:
		return interrupted
	case a.State == counted && silence > countLifetime:
		return expired
	}
	return a.State
}

// advance notes how many deliveries have been counted or changed so far.
func (a *action) advance(n int) {
	if a.State == counting {
		a.Counted = n
	} else {
		a.Changed = n
	}
}

// end notes the result of the count or the run. If that was cut short, its error says no more.
func (a *action) end(n int, err error, cutShort bool) {
	a.advance(n)
	switch {
	case err == nil && a.State == running:
		a.State = done
	case a.StoppedBy != "":
		a.State = stopped
	case err == nil:
		a.State = counted
	case cutShort:
		a.State = interrupted
	default:
		a.State, a.Error = failed, err.Error()
	}
}

// attrs describes the action to a logger.
func (a action) attrs() []slog.Attr {
	attrs := []slog.Attr{slog.String("action", a.ID), slog.String("kind", string(a.Kind)), slog.String("state", string(a.State))}
	for _, field := range [][2]string{
		{"tenant", a.Target.Tenant}, {"endpoint", a.Target.EndpointID}, {"subscriber", a.Target.Subscriber},
		{"event", a.Target.EventID}, {"delivery", a.Target.DeliveryID}, {"error", a.Error},
	} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	if a.Target.AllTenants {
		attrs = append(attrs, slog.Bool("allTenants", true))
	}
	if !a.Period.Since.IsZero() {
		attrs = append(attrs, slog.Time("since", a.Period.Since))
	}
	if !a.Period.Until.IsZero() {
		attrs = append(attrs, slog.Time("until", a.Period.Until))
	}
	if a.Bulk() {
		attrs = append(attrs, slog.Int("counted", a.Counted), slog.Int("changed", a.Changed))
	}
	return attrs
}
