package receiver

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/hookbus/hookbus/bus/internal/received"
)

var errUnknownTenant = errors.New("the tenant is unknown, or has no secret")

// lookUp returns whose webhook a request claims to be, and secrets that the format can
// verify with. Any error but errUnknownTenant is the application's fault.
func (h *Handler) lookUp(r *http.Request, b body) (tenant string, secrets []string, err error) {
	c := &h.config
	if c.Lookup == nil {
		return c.Tenant, c.Secrets, nil
	}
	// Some senders name the tenant only in the body, which has been read by now.
	unread := *r
	unread.Body = io.NopCloser(bytes.NewReader(b.plain))
	if b.packed {
		unread.Header, unread.ContentLength = r.Header.Clone(), int64(len(b.plain))
		unread.Header.Del("Content-Encoding")
		unread.Header.Del("Content-Length")
	}
	tenant, secrets, err = c.Lookup(&unread)
	switch {
	case err != nil:
		return tenant, nil, err
	case len(secrets) == 0:
		return tenant, nil, errUnknownTenant
	case !received.IsName(tenant):
		return tenant, nil, errors.New("the tenant from Config.Lookup must be " + received.NameRule)
	}
	return tenant, secrets, c.Format.CheckVerify(secrets)
}

// logOf returns the log for a request of a tenant, whose name a stranger may have chosen.
func (h *Handler) logOf(tenant string) *slog.Logger {
	if tenant == "" {
		return h.log
	}
	return h.log.With("tenant", received.Clip(tenant))
}
