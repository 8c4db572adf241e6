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
	dialer *dialer
	kept   *http.Transport
	fresh  *http.Transport // opens a connection for each request
}

func newPool(r route, creds credentials) *pool {
	d := newDialer(r)
	p := &pool{dialer: d, kept: newTransport(d, creds), fresh: newTransport(d, creds)}
	p.fresh.DisableKeepAlives = true
	return p
}

// newTransport sets no Proxy, which would hide the real address from the guard,
// and no MaxConnsPerHost, with which an endpoint that hangs would starve the
// others on its host.
func newTransport(d *dialer, creds credentials) *http.Transport {
	return &http.Transport{
		DialContext: d.dial,
		TLSClientConfig: &tls.Config{
			RootCAs:              cmp.Or(creds.roots, d.roots),
			GetClientCertificate: creds.present,
			MinVersion:           tls.VersionTLS12,
			ClientSessionCache:   tls.NewLRUClientSessionCache(maxIdleConns),
		},
		TLSHandshakeTimeout:    handshakeTimeout,
		MaxIdleConns:           maxIdleConns,
		MaxIdleConnsPerHost:    maxIdleConns,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		DisableCompression:     true,
		ForceAttemptHTTP2:      true,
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
	p.kept.CloseIdleConnections()
	p.fresh.CloseIdleConnections()
}
