package transport_test

import (
	"context"
	"errors"
	"testing"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
)

// A part counts its closes, and fails both Close and Check with err.
type part struct {
	transport.Transport
	err    error
	closes int
}

func (p *part) Close() error                { p.closes++; return p.err }
func (p *part) Check(context.Context) error { return p.err }

func TestFromCarriesMessages(t *testing.T) {
	inner := inproc.New()
	tr := transport.From(inner, inner)
	transporttest.CloseAtEnd(t, tr)
	transporttest.Publish(t, tr, "one")
	transporttest.Expect(t, transporttest.Subscribe(t.Context(), t, tr, transporttest.Topic), "one")
	if err := tr.(transport.Checker).Check(t.Context()); err != nil {
		t.Errorf("Check with nothing to ask: %v", err)
	}
}

func TestFromClosesAndChecksBothParts(t *testing.T) {
	pub, sub := &part{err: errors.New("pub")}, &part{err: errors.New("sub")}
	tr := transport.From(pub, sub)
	for _, err := range []error{tr.(transport.Checker).Check(t.Context()), tr.Close(), tr.Close()} {
		if !errors.Is(err, pub.err) || !errors.Is(err, sub.err) {
			t.Errorf("got %v, want the errors of both parts", err)
		}
	}
	if pub.closes != 1 || sub.closes != 1 {
		t.Errorf("closed the publisher %d times and the subscriber %d, want once each", pub.closes, sub.closes)
	}
}

func TestFromClosesOneValueOnce(t *testing.T) {
	both := new(part)
	if err := transport.From(both, both).Close(); err != nil || both.closes != 1 {
		t.Errorf("Close = %v after %d closes, want nil after 1", err, both.closes)
	}
}

func TestFromTakesValuesThatCannotBeCompared(t *testing.T) {
	type uncomparable struct {
		*part
		_ []string
	}
	pub, sub := uncomparable{part: new(part)}, uncomparable{part: new(part)}
	if err := transport.From(pub, sub).Close(); err != nil || pub.closes != 1 || sub.closes != 1 {
		t.Errorf("Close = %v after %d and %d closes, want nil after one each", err, pub.closes, sub.closes)
	}
}
