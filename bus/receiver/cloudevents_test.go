package receiver_test

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/signer"
)

// signedBody signs any body as Standard Webhooks, without a Content-Type.
func signedBody(t *testing.T, body string) webhook {
	t.Helper()
	reference, err := standardwebhooks.NewWebhook(secret)
	check(t, err)
	now := time.Now()
	signature, err := reference.Sign("msg_1", now, []byte(body))
	check(t, err)
	return webhook{http.Header{
		"Webhook-Id": {"msg_1"}, "Webhook-Timestamp": {strconv.FormatInt(now.Unix(), 10)}, "Webhook-Signature": {signature},
	}, []byte(body)}
}

func cloudEvent(t *testing.T, source, id, rest string) webhook {
	t.Helper()
	return signedBody(t, fmt.Sprintf(`{"specversion":"1.0","source":%q,"id":%q,%s}`, source, id, rest))
}

func TestSourceAndIDTogetherIdentifyACloudEvent(t *testing.T) {
	long := strings.Repeat("x", 300)
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.CloudEvents()})
		var want []string
		for range 2 {
			want = nil
			for i, name := range [][2]string{{"a", "1"}, {"a", "2"}, {"b", "1"}, {"a b", "c"}, {"a", "b c"}, {long, "1"}, {long, "2"}} {
				// In any other format, the session would make them all one event.
				data := fmt.Sprintf(`{"sessionId":"s","payer":"%d"}`, i)
				in.wantAnswer(cloudEvent(t, name[0], name[1], `"type":"checkout.session.completed","data":`+data), http.StatusOK)
				want = append(want, "checkout.session.completed "+data)
			}
		}
		in.wantTaken(want...)
	})
}

const everyAttribute = `"type":"invoice.paid","time":"2026-04-07T12:00:00Z","subject":"inv_1","agent":"agent_1","partitionkey":"acct_1",` +
	`"tenant":"org_other","datacontenttype":"application/json","dataschema":"urn:invoice","dataversion":"2",` +
	`"traceparent":"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01","tracestate":"a=b","data_base64":"eyJpZCI6IjEifQ=="`

func TestAFunctionGetsACloudEventsAttributes(t *testing.T) {
	var got receiver.Message
	in := withFunction(t, receiver.Config{
		Format: signer.CloudEvents(), Tenant: tenant, Handle: func(_ context.Context, m receiver.Message) error { got = m; return nil },
	})
	in.wantAnswer(cloudEvent(t, "/shop", "1", everyAttribute), http.StatusOK)
	want := receiver.Message{
		Key: "/shop 1", Type: "invoice.paid", OccurredAt: time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC), Data: []byte(`{"id":"1"}`), Tenant: tenant,
		Source: "/shop", Subject: "inv_1", Agent: "agent_1", OrderingKey: "acct_1", Version: "2",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if log := in.log.String(); log != "" {
		t.Errorf("a false alarm: %s", log)
	}
	in.wantAnswer(cloudEvent(t, "/shop", "2", everyAttribute+`,"region":"eu"`), http.StatusOK)
	in.wantLog("unknown members", "body=[region]")
}

func TestABusKeepsTheAttributesThatItCanStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := withBus(t, receiver.Config{Format: signer.CloudEvents()})
		var got []string
		check(t, bus.Subscribe(t.Context(), in.bus.Bus, "books", func(_ context.Context, m bus.Message[invoicePaid]) error {
			got = append(got, fmt.Sprintf("%s %s %d %q %q %.7q", m.Tenant, m.Source, m.OccurredAt.Year(), m.Subject, m.Agent, m.OrderingKey))
			return nil
		}))
		unfit := fmt.Sprintf(`"type":"invoice.paid","time":"noon","subject":%[1]q,"agent":"a\nb","partitionkey":%[1]q,"data":{}`, strings.Repeat("x", 300))
		for i, rest := range []string{everyAttribute, unfit} {
			in.wantAnswer(cloudEvent(t, "/shop", strconv.Itoa(i), rest), http.StatusOK)
			in.bus.Settle(t)
		}
		want := []string{`org_1 acme 2026 "inv_1" "agent_1" "acct_1"`, `org_1 acme 2000 "" "" "sha256:"`}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
		in.wantLog("a time that cannot be read")
	})
}

func TestBinaryModeIsRefusedWithItsReason(t *testing.T) {
	w := signedBody(t, `{"id":"1"}`)
	for name, value := range map[string]string{"specversion": "1.0", "id": "1", "source": "/shop", "type": "invoice.paid"} {
		w.header.Set("ce-"+name, value)
	}
	in := withFunction(t, receiver.Config{Format: signer.CloudEvents()})
	if got := w.post(t.Context(), in); got.Code != http.StatusBadRequest || !strings.Contains(got.Body.String(), "binary mode") {
		t.Errorf("answered %d %q", got.Code, got.Body)
	}
	in.wantAnswer(webhook{w.header, []byte(`{"id":"2"}`)}, http.StatusUnauthorized)
	in.wantTaken()
}
