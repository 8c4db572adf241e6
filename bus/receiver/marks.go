package receiver

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/hookbus/hookbus/signer"
)

// droppedTest is the answer to a test that is not stored. The sender's log shows it.
const droppedTest = "verified, and dropped because it is a test"

func (c Config) checkMarks() error {
	switch {
	case c.Bus == nil && (c.StoreTests || c.TenantOf != nil):
		return errors.New("Config.StoreTests and Config.TenantOf are for a bus (Handle gets Message.Test and Message.Account)")
	case c.TenantOf != nil && !c.Format.SignsMarks():
		return errors.New("Config.TenantOf needs a format that signs the account, or a replay could choose the tenant")
	}
	return nil
}

// mistakesTests reports whether a test would reach subscribers that take it for a real event unawares.
func (c Config) mistakesTests() bool { return c.Bus != nil && !c.StoreTests && !c.Bus.TestMode() }

// dropsTests spares a program that is written for release 2, which stored them and may rely on that.
// Such a program has neither NoTestEvents nor a provider's format.
func (c Config) dropsTests() bool {
	return c.mistakesTests() && (!c.Bus.SendsTestEvents() || c.Format.ReceiveOnly())
}

// tenantOf returns the tenant under which a bus stores an event.
func (c Config) tenantOf(m Message) string {
	if m.Account == "" || c.TenantOf == nil {
		return m.Tenant
	}
	return c.TenantOf(m)
}

// isTest also believes the unsigned header, which is all that a sender on release 2 marks a test with.
func isTest(v signer.Verified, header http.Header) bool {
	return v.Test || header.Get(signer.TestHeader) == "true"
}

// isStripesAsAgentaOS reports whether a body is Stripe's, and is read by a format that has only taken on Stripe's header.
func (h *Handler) isStripesAsAgentaOS(body []byte) bool {
	var event struct{ Livemode *bool }
	return !h.config.Format.ReceiveOnly() && slices.Contains(h.config.Format.Headers(), "Stripe-Signature") &&
		json.Unmarshal(body, &event) == nil && event.Livemode != nil
}
