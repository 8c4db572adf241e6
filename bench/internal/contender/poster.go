package contender

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// A poster signs and sends webhooks for the contenders that have no client of
// their own. It does the least that hookbus does: it looks up no endpoint, guards
// no address and keeps no response.
type poster struct {
	url       string
	secrets   []string
	format    signer.Format
	timeout   time.Duration
	transport *http.Transport
}

func newPoster(config Config) (*poster, error) {
	to := config.Receiver
	roots, err := to.RootCAs()
	if err != nil {
		return nil, err
	}
	return &poster{
		url:     to.URL,
		secrets: []string{to.Secret},
		format:  signer.Standard(),
		timeout: retry.Standard().Timeout,
		transport: &http.Transport{
			TLSClientConfig:     &tls.Config{RootCAs: roots},
			MaxConnsPerHost:     config.connections(),
			MaxIdleConnsPerHost: config.connections(),
			DisableCompression:  true,
		},
	}, nil
}

func (p *poster) post(ctx context.Context, id string, payload []byte) error {
	now := time.Now()
	body, header, err := p.format.Sign(signer.Message{
		ID: id, Type: eventType, OccurredAt: now, Data: payload, Attempt: 1, SentAt: now,
	}, p.secrets)
	if err != nil {
		return err
	}

	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header = header
	resp, err := p.transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("the receiver answered %s", resp.Status)
	}
	_, err = io.Copy(io.Discard, resp.Body)
	return err
}
