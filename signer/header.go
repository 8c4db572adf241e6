package signer

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// Header names are held in canonical form throughout, so that they can index an
// http.Header directly.
const (
	idHeader          = "Webhook-Id"
	contentTypeHeader = "Content-Type"
)

// A headerName pairs the name that a format's functions know a header by with
// the name that it has on the wire.
type headerName struct {
	defined, sent string
}

func (h headerName) renamed() bool { return h.defined != h.sent }

// Headers returns the name of every header that [Format.Sign] may set, in the
// form of [http.CanonicalHeaderKey], apart from [TestHeader] and [AccountHeader].
// Content-Type and Webhook-Id are among them.
func (f Format) Headers() []string {
	names := []string{contentTypeHeader, idHeader}
	for _, h := range f.headers {
		if h.sent != idHeader {
			names = append(names, h.sent)
		}
	}
	return names
}

// WithHeader returns a copy of the format that sends and reads the header now
// called from under the name to. Letter case does not count in either.
//
// Every format sends webhook-id, so renaming it sends the id under both names.
//
// Names are sent in Go's canonical letter case, as in Webhook-Id. [Format.Validate] reports a name
// that is malformed, is already in use, or belongs to HTTP itself, such as Host.
func (f Format) WithHeader(from, to string) Format {
	if f.Validate() != nil {
		return f
	}
	from, to = http.CanonicalHeaderKey(from), http.CanonicalHeaderKey(to)
	i := slices.IndexFunc(f.headers, func(h headerName) bool { return h.sent == from })
	switch {
	case i < 0:
		f.err = fmt.Errorf("it has no header %q to rename (it sends %s)", from, strings.Join(f.Headers(), ", "))
	case to != from && slices.Contains(f.Headers(), to):
		f.err = fmt.Errorf("it already sends a header %q", to)
	default:
		f.err = checkHeaderName(to)
		f.headers = slices.Clone(f.headers)
		f.headers[i].sent = to
	}
	return f
}

func declareHeaders(names []string) ([]headerName, error) {
	headers := []headerName{{idHeader, idHeader}}
	for _, name := range names {
		name = http.CanonicalHeaderKey(name)
		if err := checkHeaderName(name); err != nil {
			return nil, err
		}
		if h := (headerName{name, name}); !slices.Contains(headers, h) {
			headers = append(headers, h)
		}
	}
	return headers, nil
}

func checkHeaderName(name string) error {
	const token = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789!#$%&'*+-.^_`|~"
	if name == "" || len(name) > 128 || !consistsOf(name, token) {
		return fmt.Errorf("%q is not a header name (use 1 to 128 letters, digits and hyphens)", name)
	}
	switch name {
	case "Connection", "Content-Encoding", "Content-Length", contentTypeHeader, "Expect", "Host", "Keep-Alive",
		"Proxy-Authorization", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade":
		return fmt.Errorf("header %q belongs to HTTP itself (choose another name)", name)
	}
	return nil
}

// checkHeaders holds what a Sign function has set to what it declared.
func (f Format) checkHeaders(header http.Header) error {
	for name, values := range header {
		if !slices.ContainsFunc(f.headers, func(h headerName) bool { return h.defined == name }) {
			return fmt.Errorf("format %q set a header %q that it did not declare (list it in Headers, and use Header.Set)", f.def.Name, name)
		}
		for _, v := range values {
			if !isPlainText(v) {
				return fmt.Errorf("format %q set header %q to something other than one line of text", f.def.Name, name)
			}
		}
	}
	return nil
}

// toWire returns header, which has passed checkHeaders, under the names that are
// sent.
func (f Format) toWire(header http.Header) http.Header {
	if !slices.ContainsFunc(f.headers, headerName.renamed) {
		return header
	}
	wire := make(http.Header)
	for _, h := range f.headers {
		if values, ok := header[h.defined]; ok {
			wire[h.sent] = values
		}
	}
	return wire
}

// fromWire undoes toWire, without changing wire.
func (f Format) fromWire(wire http.Header) http.Header {
	if !slices.ContainsFunc(f.headers, headerName.renamed) {
		return wire
	}
	header := make(http.Header, len(wire))
	maps.Copy(header, wire)
	for _, h := range f.headers {
		header[h.defined] = wire[h.sent]
	}
	return header
}

// fromSvix gives a request that is signed under Svix's header names those of Standard Webhooks,
// without changing wire.
func fromSvix(wire http.Header) http.Header {
	if wire.Get(standardSignatureHeader) != "" || wire.Get("Svix-Signature") == "" {
		return wire
	}
	header := maps.Clone(wire)
	for _, name := range []string{idHeader, standardTimeHeader, standardSignatureHeader} {
		if values := wire[strings.Replace(name, "Webhook", "Svix", 1)]; values != nil {
			header[name] = values
		}
	}
	return header
}
