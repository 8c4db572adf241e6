package receiver

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/hookbus/hookbus/internal/unpack"
)

// A body is a request's, as it arrived and once it is unpacked. They are the same unless it is packed.
type body struct {
	arrived, plain []byte
	packed         bool
	// unreadable is why the body could not be unpacked. A custom format may still know how.
	unreadable error
}

func (h *Handler) read(w http.ResponseWriter, r *http.Request) (b body, err error) {
	limit := h.config.MaxBodyBytes
	onWire := limit
	if len(unpack.Encodings(r.Header)) > 0 {
		// What cannot be compressed grows a little in gzip. The sum may overflow.
		onWire = max(limit, limit+limit/1000+1024)
	}
	b.arrived, err = io.ReadAll(http.MaxBytesReader(w, r.Body, onWire))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return b, fmt.Errorf("%w of %d bytes", unpack.ErrTooLarge, limit)
	} else if err != nil {
		return b, errors.New("the body broke off")
	}
	b.plain, b.packed, b.unreadable = unpack.Body(r.Header, b.arrived, limit)
	switch {
	case errors.Is(b.unreadable, unpack.ErrTooLarge):
		return b, b.unreadable
	case int64(len(b.plain)) > limit:
		return b, fmt.Errorf("%w of %d bytes", unpack.ErrTooLarge, limit)
	}
	return b, nil
}

// refuseBody answers a request whose body cannot be read.
func (h *Handler) refuseBody(w http.ResponseWriter, r *http.Request, err error) {
	status := http.StatusBadRequest
	switch {
	case errors.Is(err, unpack.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	case errors.Is(err, unpack.ErrEncoding):
		status = http.StatusUnsupportedMediaType
		w.Header().Set("Accept-Encoding", "gzip")
	}
	h.refuse(w, r, "", status, err)
}
