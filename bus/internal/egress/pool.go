package egress

import (
	"cmp"
	"crypto/tls"
	"net/http"
	"time"
)

const (
	maxIdleConns     = 1024
	maxHeaderBytes   = 64 << 10
	handshakeTimeout = 15 * time.Second

	// idleTimeout is under the minute after which many load balancers forget a
	// connection without a word.
	idleTimeout = 50 * time.Second

	// An HTTP/2 connection outlives a request that times out on it, so without
	// pings a dead one would swallow every later request to its host.
	pingAfter   = 10 * time.Second
	pingTimeout = 5 * time.Second
)

// A pool holds the connections and TLS sessions of one [Identity].
type pool struct {
	dialer     *dialer
	negotiated transports // speak HTTP/2 where the server offers it
	http1      transports
	http1Hosts http1Hosts
}

// transports are two ways to send with the same protocols.
type transports struct {
	kept  *http.Transport
	fresh *http.Transport // opens a connection for each request
}

func newPool(r route, creds credentials) *pool {
	d := newDialer(r)
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	p := &pool{dialer: d, http1: newTransports(d, creds, protocols)}
	protocols.SetHTTP2(true)
	p.negotiated = newTransports(d, creds, protocols)
	return p
}

func newTransports(d *dialer, creds credentials, protocols http.Protocols) transports {
	t := transports{kept: newTransport(d, creds, protocols), fresh: newTransport(d, creds, protocols)}
	t.fresh.DisableKeepAlives = true
	return t
}

// newTransport sets no Proxy, which would hide the real address from the guard,
// and no MaxConnsPerHost, with which an endpoint that hangs would starve the
// others on its host.
func newTransport(d *dialer, creds credentials, protocols http.Protocols) *http.Transport {
	// A server that renegotiates before it has read the body may choke on the rest of
	// that. So a request goes in one TLS record if it fits the write buffer, and with a
	// certificate to present, that buffer is worth the size of a whole record.
	writeBuffer := 4 << 10
	if creds.certificate != nil {
		writeBuffer = 16 << 10
	}
	return &http.Transport{
		DialContext:     d.dial,
		WriteBufferSize: writeBuffer,
		TLSClientConfig: &tls.Config{
			RootCAs:                     cmp.Or(creds.roots, d.roots),
			GetClientCertificate:        creds.present,
			MinVersion:                  tls.VersionTLS12,
			ClientSessionCache:          tls.NewLRUClientSessionCache(maxIdleConns),
			DynamicRecordSizingDisabled: true,
			// IIS asks for a client certificate only once it has seen the path. Without
			// the limit, a server could keep us signing handshakes for nothing.
			Renegotiation: tls.RenegotiateOnceAsClient,
		},
		TLSHandshakeTimeout:    handshakeTimeout,
		MaxIdleConns:           maxIdleConns,
		MaxIdleConnsPerHost:    maxIdleConns,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression:     true,
		Protocols:              &protocols,
		HTTP2: &http.HTTP2Config{
			SendPingTimeout:           pingAfter,
			PingTimeout:               pingTimeout,
			WriteByteTimeout:          pingAfter + pingTimeout,
			MaxReadFrameSize:          16 << 10,
			MaxReceiveBufferPerStream: maxBodyRead,
		},
	}
}

// close ends every connection and dial, and refuses new ones.
func (p *pool) close() {
	p.dialer.close()
	for _, t := range []transports{p.negotiated, p.http1} {
		t.kept.CloseIdleConnections()
		t.fresh.CloseIdleConnections()
	}
}
