// Package receiver is the far end of the benchmark. It verifies each webhook,
// counts distinct ids and times their arrival, and it offers two broken endpoints
// beside the healthy one. It can also pull. Everything listens on loopback.
package receiver

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/bus/puller"
)

// Config says how the healthy endpoint behaves.
type Config struct {
	// TLS makes it speak HTTPS, over HTTP/1.1 so that the connections stay as many.
	TLS bool
	// Delay is how long it takes to answer.
	Delay time.Duration
}

// Serve runs a receiver until ctx ends. It calls ready once that is listening.
func Serve(ctx context.Context, config Config, ready func(Remote) error) error {
	key := []byte(rand.Text())
	ledger := newLedger()

	healthy := httptest.NewUnstartedServer(webhookHandler(ledger, key, config.Delay))
	healthy.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			ledger.addConnections(1)
		case http.StateClosed:
			ledger.addConnections(-1)
		default:
		}
	}
	var certificate []byte
	if config.TLS {
		healthy.StartTLS()
		certificate = healthy.Certificate().Raw
	} else {
		healthy.Start()
	}
	defer healthy.Close()

	tarpit := newTarpit(ctx)
	hanging := httptest.NewServer(tarpit)
	defer hanging.Close()
	defer tarpit.unblock()

	control := httptest.NewServer(controlHandler(ledger, tarpit, healthy.Config.Handler))
	defer control.Close()

	deadEnd, err := reservePort(ctx, control.Listener.Addr())
	if err != nil {
		return err
	}
	defer deadEnd.Close()

	err = ready(Remote{
		URL:         healthy.URL,
		Secret:      "whsec_" + base64.StdEncoding.EncodeToString(key),
		Certificate: certificate,
		HangingURL:  hanging.URL,
		RefusingURL: "http://" + deadEnd.LocalAddr().String(),
		ControlURL:  control.URL,
	})
	if err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func webhookHandler(l *ledger, key []byte, delay time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			// A broken connection is the sender's to retry, and a loss if it does not.
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		id, publishedAt, err := verify(key, r.Header, body)
		if err != nil {
			l.refuse(err)
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		l.accept(id, publishedAt)
		time.Sleep(delay)
		w.WriteHeader(http.StatusNoContent)
	}
}

// controlHandler answers the calls of [Remote].
func controlHandler(l *ledger, t *tarpit, healthy http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /collect/{events}", func(w http.ResponseWriter, r *http.Request) {
		want, err := strconv.Atoi(r.PathValue("events"))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		tally, err := l.collect(r.Context(), want)
		if err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
			return
		}
		_ = json.NewEncoder(w).Encode(tally) // It fails only if the caller has gone.
	})
	mux.HandleFunc("POST /unblock", func(w http.ResponseWriter, _ *http.Request) {
		t.unblock()
		if !t.caught.Load() {
			http.Error(w, "nothing was sent to the hanging endpoint", http.StatusConflict)
		}
	})
	mux.HandleFunc("POST /pull/{concurrency}", func(_ http.ResponseWriter, r *http.Request) {
		concurrency, err := strconv.Atoi(r.PathValue("concurrency"))
		if err == nil {
			err = puller.Run(r.Context(), puller.Config{URL: r.FormValue("url"), Handler: healthy, Concurrency: concurrency})
		}
		l.refuse(err)
	})
	return mux
}
