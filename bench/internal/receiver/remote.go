package receiver

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
)

// A Remote is a running receiver, as another process sees it.
type Remote struct {
	// URL is the healthy endpoint, and Secret what it verifies with.
	URL    string
	Secret string
	// Certificate is the healthy endpoint's, in DER, if it speaks HTTPS.
	Certificate []byte

	// HangingURL never answers, and RefusingURL accepts no connection.
	HangingURL  string
	RefusingURL string

	ControlURL string
}

// RootCAs returns the authority to trust for r.URL, or nil for plain HTTP.
func (r Remote) RootCAs() (*x509.CertPool, error) {
	if r.Certificate == nil {
		return nil, nil
	}
	certificate, err := x509.ParseCertificate(r.Certificate)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	return roots, nil
}

// Collect waits until that many new events have arrived since the last call. It
// fails if one is lost, if there are more, or if any webhook was ever refused.
func (r Remote) Collect(ctx context.Context, events int) (Tally, error) {
	var tally Tally
	body, err := r.call(ctx, "/collect/"+strconv.Itoa(events))
	if err == nil {
		err = json.Unmarshal(body, &tally)
	}
	return tally, err
}

// Unblock makes the hanging endpoint fail its requests at once, those that it
// holds included. It is an error if that endpoint never had one.
func (r Remote) Unblock(ctx context.Context) error {
	_, err := r.call(ctx, "/unblock")
	return err
}

// Pull has the receiver pull from an endpoint until ctx ends, for the healthy endpoint's handler.
// If that stops early, the next collection fails.
func (r Remote) Pull(ctx context.Context, endpointURL string, concurrency int) {
	_, _ = r.call(ctx, "/pull/"+strconv.Itoa(concurrency)+"?url="+url.QueryEscape(endpointURL))
}

func (r Remote) call(ctx context.Context, path string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.ControlURL+path, nil)
	if err != nil {
		return nil, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("receiver: %s", bytes.TrimSpace(body))
	}
	return body, err
}
