package portal

import (
	"errors"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// memberNames respells what the bus calls by a name of its own.
var memberNames = strings.NewReplacer(
	"the option Agent(", "agentId ",
	") contradicts", " contradicts",
	"agent has", "agentId has",
	"agent contains", "agentId contains",
	"idempotency key", "idempotencyKey",
	"ordering key", "orderingKey",
	"a grace period", "a grace period in graceSeconds",
)

// blame makes an error from the bus name the member of the request that is at fault.
func blame(err error) error {
	if !errors.Is(err, bus.ErrInvalid) {
		return err
	}
	e := *web.Explain(err)
	switch {
	case strings.HasPrefix(e.Message, "oauth2."): // It names its member already.
	case errors.Is(err, bus.ErrURLRefused):
		e.Message = "url: " + e.Message
	case errors.Is(err, signer.ErrInvalidSecret):
		e.Message = "secret: " + e.Message
	case errors.Is(err, events.ErrUnknownType):
		e.Message = "type: " + e.Message
	case errors.Is(err, events.ErrInvalidPayload), strings.Contains(e.Message, "event payload "+events.ErrTooLarge.Error()):
		e.Message = "data: " + e.Message
	default:
		e.Message = memberNames.Replace(e.Message)
	}
	return &e
}
