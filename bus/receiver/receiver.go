package receiver

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// Message is an event as [Config.Handle] gets it. The signature vouches for all of
// it, except as Test and Account say, and for Type and OccurredAt unless the format [signer.Format.SignsType].
type Message struct {
	// Key is the same in every copy of the event. Store it with the work, under a
	// unique index with Tenant and Type, to drop duplicates across restarts and
	// replicas too. It is at most 255 bytes of text.
	Key  string
	Type string
	// OccurredAt is zero if the body has no time that can be read.
	OccurredAt time.Time
	// Data is the payload, a JSON object.
	Data json.RawMessage
	// Tenant is the one whose secret signed the event: [Config.Tenant], or what
	// [Config.Lookup] returned.
	Tenant string
	// Source, Subject, Agent, OrderingKey and Version are as the sender wrote them, in a format
	// that has them, such as [signer.CloudEvents]. They are otherwise empty.
	Source, Subject, Agent, OrderingKey, Version string
	// Test says that the event is not real, so Handle must move no money for it. Account names whose
	// event it is, if the sender has shared another's. Only a format that [signer.Format.SignsMarks]
	// vouches for the account, or that an event is real.
	Test    bool
	Account string
}

// Handler receives one sender's webhooks. It answers:
//
//   - 200 to an event that it has taken, has had before, or does not know or want;
//   - 400 to a body that breaks off, is damaged gzip, or is signed but not laid out as the format says;
//   - 401 to a signature that is missing, wrong or stale, or is for an unknown tenant;
//   - 405 to a method other than POST;
//   - 413 to a body past the limit, once it is unpacked;
//   - 415 to a body in another Content-Encoding than gzip;
//   - 422 to an event that the bus can never store, such as one over 512 KiB, which is logged as an error;
//   - 500 if Lookup, Handle or the database fails.
//
// It does not bound how long a body may take: set the server's ReadTimeout.
type Handler struct {
	config   Config
	log      *slog.Logger
	catalog  *events.Catalog
	envelope *shape
	payloads map[string]*shape // by type
	memory   *memory
}

// New returns a Handler, or says what is wrong with config. It does no I/O.
func New(config Config) (*Handler, error) {
	config = config.withDefaults()
	if err := config.check(); err != nil {
		return nil, err
	}
	catalog, err := config.catalog()
	if err != nil {
		return nil, err
	}
	if err := config.checkTypes(catalog); err != nil {
		return nil, err
	}
	h := &Handler{config: config, log: config.Logger, catalog: catalog, envelope: envelopeShape(config.Format), memory: newMemory(config.Remember)}
	if h.payloads, err = payloadShapes(catalog); err != nil {
		return nil, err
	}
	if config.Source != "" {
		h.log = h.log.With("source", config.Source)
	}
	return h, nil
}

// ServeHTTP implements [http.Handler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "webhooks are sent with POST", http.StatusMethodNotAllowed)
		return
	}
	b, err := h.read(w, r)
	if err != nil {
		h.refuseBody(w, r, err)
		return
	}

	var verified signer.Verified
	tenant, secrets, err := h.lookUp(r, b)
	if err == nil {
		verified, err = h.config.Format.Verify(r.Header, b.arrived, secrets, time.Now())
	} else if !errors.Is(err, errUnknownTenant) {
		h.logOf(tenant).ErrorContext(r.Context(), "failed to look up a webhook's secrets, so the sender should retry", "error", errors.Join(err, b.unreadable))
		askForRetry(w)
		return
	}
	// An unknown tenant is answered as a wrong signature is, or a stranger could tell which ones exist.
	switch {
	case err != nil && b.unreadable != nil:
		h.refuseBody(w, r, b.unreadable)
	case errors.Is(err, signer.ErrMalformedBody):
		h.refuse(w, r, tenant, http.StatusBadRequest, err)
	case err != nil:
		h.refuse(w, r, tenant, http.StatusUnauthorized, err)
	default:
		h.accept(r.Context(), w, tenant, verified, isTest(verified, r.Header), b.plain)
	}
}

// refuse answers a request that yields no event. The tenant is empty if it is not known.
func (h *Handler) refuse(w http.ResponseWriter, r *http.Request, tenant string, status int, reason error) {
	h.logOf(tenant).WarnContext(r.Context(), "refused a webhook", "status", status, "remote", r.RemoteAddr, "error", reason)
	text := reason.Error()
	if status == http.StatusUnauthorized {
		// A custom format's error may tell a stranger too much.
		text = "the signature is missing, wrong or stale"
	}
	http.Error(w, text, status)
}

func askForRetry(w http.ResponseWriter) {
	http.Error(w, "the event was not taken: send it again", http.StatusInternalServerError)
}

// accept answers a request whose signature is right.
func (h *Handler) accept(ctx context.Context, w http.ResponseWriter, tenant string, v signer.Verified, test bool, body []byte) {
	log := h.logOf(tenant)
	v.Type = h.typeOf(v)
	switch {
	case !h.knows(v.Type):
		log.WarnContext(ctx, "dropped a webhook of an unknown type", "type", received.Clip(v.Type))
		return
	case !h.config.takes(v.Type):
		log.InfoContext(ctx, "dropped a webhook of a type that is not in Config.Types", "type", v.Type)
		return
	case h.config.Bus != nil && events.Reserved(v.Type):
		// Subscribers would take it for news of their own bus.
		log.WarnContext(ctx, "dropped a webhook about the sender's own bus", "type", v.Type)
		return
	case test && h.config.dropsTests():
		log.WarnContext(ctx, "dropped a test webhook, which subscribers would take for real (see Config.StoreTests)", "type", v.Type)
		http.Error(w, droppedTest, http.StatusOK)
		return
	case test && h.isStripesAsAgentaOS(body):
		log.WarnContext(ctx, "passed on a test of Stripe's, which is taken for real unless its livemode is read (use signer.Stripe as Config.Format)",
			"type", v.Type, "id", received.Clip(v.ID))
	case test && h.config.mistakesTests():
		log.WarnContext(ctx, "passed on a test webhook, which subscribers take for real (set bus.Config.NoTestEvents to drop tests, or Config.StoreTests to keep them)",
			"type", v.Type, "id", received.Clip(v.ID))
	case test:
		log.InfoContext(ctx, "a webhook is a test", "type", v.Type, "id", received.Clip(v.ID))
	}
	h.logMisfit(ctx, log, v, body)
	if v.Unread != "" {
		log.InfoContext(ctx, "a webhook has an id or a time that cannot be read", "type", v.Type)
	}

	m := Message{
		Key: h.keyOf(v), Type: v.Type, OccurredAt: v.OccurredAt, Data: v.Data, Tenant: tenant,
		Source: v.Source, Subject: v.Subject, Agent: v.Agent, OrderingKey: v.OrderingKey, Version: v.Version, Test: test, Account: v.Account,
	}
	switch duplicate, err := h.take(ctx, m); {
	case err == nil && duplicate && !h.config.Format.SignsType() && !matchesAny(h.config.Recurring, m.Type):
		log.WarnContext(ctx, "dropped a webhook that repeats another's body (if two events can, list the type in Config.Recurring)",
			"type", m.Type, "id", received.Clip(v.ID))
	case err == nil:
	case h.config.Bus != nil && errors.Is(err, bus.ErrInvalid):
		// A 2xx would lose the event. This way the sender keeps it as failed.
		log.ErrorContext(ctx, "refused a signed webhook that cannot be stored", "type", m.Type, "id", received.Clip(v.ID), "error", err)
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
	default:
		log.ErrorContext(ctx, "failed to take a webhook, which the sender should retry", "type", m.Type, "id", received.Clip(v.ID), "error", err)
		askForRetry(w)
	}
}

// take stores or handles an event, unless it is a duplicate.
func (h *Handler) take(ctx context.Context, m Message) (duplicate bool, err error) {
	c := &h.config
	if c.Bus == nil {
		handled := false
		otherData, err := h.memory.once(ctx, m.Tenant+"\n"+m.Type+"\n"+m.Key, m.Data, func() error {
			handled = true
			return c.Handle(ctx, m)
		})
		if otherData {
			h.logOf(m.Tenant).WarnContext(ctx, "dropped a webhook whose key was used for other data", "type", m.Type, "key", m.Key)
		}
		return !handled, err
	}
	// The application's name for the sender counts, so that one sender cannot pose as another.
	e := received.Event{
		Source: c.Source, Key: m.Key, Subject: h.subjectOf(ctx, m), Agent: m.Agent, OrderingKey: m.OrderingKey, OccurredAt: m.OccurredAt,
		Version: received.Version(c.Bus, m.Version, c.Version),
	}
	options := append(e.Options(), bus.OnRepeat(func(bus.Repeat) { duplicate = true }))
	_, err = c.Bus.Publish(ctx, c.tenantOf(m), events.Raw{Type: m.Type, Data: m.Data}, options...)
	return duplicate, err
}

// subjectOf returns the subject under which a bus stores an event.
func (h *Handler) subjectOf(ctx context.Context, m Message) string {
	if h.config.SubjectOf == nil {
		return m.Subject
	}
	subject := h.config.SubjectOf(m)
	if subject != "" && !received.IsName(subject) {
		// To refuse the event would lose it.
		h.logOf(m.Tenant).WarnContext(ctx, "a webhook gets no subject, so only its id can erase it (Config.SubjectOf must return "+received.NameRule+")",
			"type", m.Type, "key", m.Key)
		return ""
	}
	return subject
}
