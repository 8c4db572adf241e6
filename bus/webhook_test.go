package bus_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// What release 1 accepted is stored as it stored it, and the rest in a form that it can send.
func TestAPastedURLIsStoredInAFormThatEveryReleaseSends(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Host+r.RequestURI)
	}))
	t.Cleanup(server.Close)
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, server.Listener.Addr().String())
	}})
	for _, c := range []struct{ pasted, stored, sent string }{
		{"localhost/h?city=Bogotá&off=5%#é", "localhost/h?city=Bogotá&off=5%#é", "localhost/h?city=Bogot%C3%A1&off=5%25"},
		{"localhost:/a%2Fb/é", "localhost:/a%2Fb/é", "localhost/a%2Fb/%C3%A9"},
		{"Café.localhost/5% off?a b", "xn--caf-dma.localhost/5%25%20off?a%20b", "xn--caf-dma.localhost/5%25%20off?a%20b"},
	} {
		ep := b.Add(bus.Endpoint{URL: "http://" + c.pasted})
		equal(t, "the stored URL", ep.URL, "http://"+c.stored)
		b.Send(rig.Note{})
		d := b.Await(bus.DeliveryQuery{EndpointID: ep.ID, Status: bus.DeliverySucceeded}, 1)[0]
		equal(t, "the target", string(d.Attempts[0].Response), c.sent)
	}
}

func TestOnlyTheOperatorsLogDescribesOurNetwork(t *testing.T) {
	t.Parallel()
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("bastion.internal is down")
	}})
	b.Add(bus.Endpoint{URL: "https://localhost/", Policy: rig.Quick})
	d := b.AwaitEvent(b.Send(rig.Note{}), bus.DeliveryFailed)
	equal(t, "the tenant's error", d.Attempts[0].Error, "connecting: network error")
	equal(t, "the operator's log has the cause", strings.Contains(b.Log(), "bastion.internal is down"), true)
}
