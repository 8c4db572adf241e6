package receiver

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/signer"
)

const rightKey, wrongKey = "the key that the receiver holds", "a key that it has never heard of"

// deliver hands l a webhook, signed with key, that was published age ago.
func deliver(t *testing.T, l *ledger, key, id string, age time.Duration) {
	t.Helper()
	now := time.Now()
	m := signer.Message{ID: id, Type: "test.event", OccurredAt: now, SentAt: now, Attempt: 1}
	secrets := []string{"whsec_" + base64.StdEncoding.EncodeToString([]byte(key))}
	for padding := 0; ; {
		m.Data = fmt.Appendf(nil, `{"publishedAt":%d,"padding":"%*s"}`, now.Add(-age).UnixMicro(), padding, "")
		body, header, err := signer.Standard().Sign(m, secrets)
		if err != nil {
			t.Fatal(err)
		}
		if len(body) < BodySize {
			padding = BodySize - len(body)
			continue
		}
		req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", bytes.NewReader(body))
		req.Header = header
		webhookHandler(l, []byte(rightKey), 0)(httptest.NewRecorder(), req)
		return
	}
}

func TestARunEndsAtItsLastNewID(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLedger()
		deliver(t, l, rightKey, "a", time.Millisecond)
		deliver(t, l, rightKey, "b", 9*time.Millisecond)
		want := Tally{
			LastReceipt: time.Now(), Duplicates: 1,
			P50: time.Millisecond, P95: 9 * time.Millisecond, P99: 9 * time.Millisecond,
		}
		time.Sleep(time.Second)
		deliver(t, l, rightKey, "a", time.Hour)
		if got, err := l.collect(t.Context(), 2); err != nil || got != want {
			t.Errorf("collect = %+v, %v; want %+v", got, err, want)
		}

		deliver(t, l, rightKey, "b", time.Hour)
		if got, err := l.collect(t.Context(), 0); err != nil || got.Duplicates != 1 {
			t.Errorf("after a late repeat, collect = %+v, %v; want 1 duplicate", got, err)
		}
	})
}

func TestALossFailsTheRunEvenIfARepeatMakesUpTheNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLedger()
		deliver(t, l, rightKey, "a", 0)
		deliver(t, l, rightKey, "a", 0)
		if _, err := l.collect(t.Context(), 2); err == nil || !strings.Contains(err.Error(), "1 of 2 events were lost") {
			t.Errorf("collect: %v, want a loss", err)
		}
	})
}

func TestABadSignatureFailsTheRunEvenIfAGoodOneFollows(t *testing.T) {
	l := newLedger()
	deliver(t, l, wrongKey, "a", 0)
	deliver(t, l, rightKey, "a", 0)
	if _, err := l.collect(t.Context(), 1); !errors.Is(err, errBadSignature) {
		t.Errorf("collect: %v, want %v", err, errBadSignature)
	}
}

func TestAnIDTooManyFailsTheRun(t *testing.T) {
	l := newLedger()
	deliver(t, l, rightKey, "a", 0)
	deliver(t, l, rightKey, "b", 0)
	if _, err := l.collect(t.Context(), 1); err == nil {
		t.Error("collect took two ids for one event")
	}
}
