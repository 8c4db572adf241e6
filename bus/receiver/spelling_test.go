package receiver_test

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

func TestNoEventIsRefusedOrLostForItsTimestamp(t *testing.T) {
	const onArrival = "on arrival"
	occurred := map[string]string{
		`1654012591835`:               "2022-05-31T15:56:31.835Z",
		`1654012591.836`:              "2022-05-31T15:56:31.836Z",
		`"31/05/2022 15:56"`:          onArrival,
		`"31/05/2022 15:57"`:          onArrival,
		`"1969-12-31T23:59:59Z"`:      onArrival,
		`"9999-12-31T23:59:59-05:00"`: onArrival,
	}
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var got record
		b := rig.Start(t, bus.Config{Store: db.Open()})
		check(t, bus.Subscribe(t.Context(), b.Bus, "inbox", func(_ context.Context, m bus.Message[events.SendFailed]) error {
			if time.Since(m.OccurredAt).Abs() < time.Hour {
				return got.add(onArrival)
			}
			return got.add(m.OccurredAt.Format(time.RFC3339Nano))
		}))
		s := serve(t, receiver.Config{Format: signer.Conto(), Secrets: []string{secret}, Bus: b.Bus, Tenant: tenant, Source: "acme"})

		// The events differ in nothing but their timestamps, and each comes twice.
		var want []string
		for timestamp, at := range occurred {
			w := fromConto(`{"event":"send.failed","timestamp":` + timestamp + `,"data":{}}`)
			s.wantAnswer("/", w, http.StatusOK)
			s.wantAnswer("/", w, http.StatusOK)
			want = append(want, at)
		}
		b.Settle()
		got.want(t, want...)
	})
}

func TestNoEventIsRefusedOrLostForItsID(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		const stamp = "946684800" // where a fake clock starts
		in := open(t, receiver.Config{Format: signer.AgentaOS()})
		var want []string
		for _, c := range [][2]string{{`1`, `{}`}, {`2`, `{}`}, {`["a"]`, `{}`}, {`["b"]`, `{}`}, {`0`, `{"id":"a"}`}, {`0`, `{"id":"b"}`}} {
			body := `{"id":` + c[0] + `,"type":"invoice.paid","data":` + c[1] + `}`
			w := webhook{http.Header{"X-Agentaos-Signature": {"t=" + stamp + ",v1=" + hexMAC(stamp+"."+body)}}, []byte(body)}
			in.wantAnswer(w, http.StatusOK)
			in.wantAnswer(w, http.StatusOK)
			want = append(want, "invoice.paid "+c[1])
		}
		in.wantTaken(want...)
		in.wantLog("cannot be read")
	})
}

func TestNoEventIsRefusedForAnAgentOrASubjectThatTheBusCannotName(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Conto()})
		var want []string
		for _, name := range []string{"agentId", "paymentId"} {
			for _, value := range []string{`7`, `{}`, `"a\nb"`, `"a\u0000"`, `"` + strings.Repeat("a", 256) + `"`} {
				data := `{"` + name + `":` + value + `}`
				in.wantAnswer(fromConto(`{"event":"payment.confirmed","data":`+data+`}`), http.StatusOK)
				want = append(want, "payment.confirmed "+data)
			}
		}
		in.wantTaken(want...)
	})
}
