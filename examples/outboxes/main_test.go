package main

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/transport/inproc"
)

func TestEveryOutboxDeliversAndANewOneMovesNoTenant(t *testing.T) {
	const want = `With the outboxes [a b]:
  acme: event 1 in outbox a arrived at /acme
  bolt: event 1 in outbox b arrived at /bolt
  cask: event 1 in outbox a arrived at /cask
With the outboxes [a b c]:
  acme: event 2 in outbox a arrived at /acme
  bolt: event 2 in outbox b arrived at /bolt
  cask: event 2 in outbox a arrived at /cask
  dune: event 1 in outbox a arrived at /dune
  echo: event 1 in outbox b arrived at /echo
  fern: event 1 in outbox c arrived at /fern
`
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil || out.String() != want {
		t.Errorf("it printed\n%s(error: %v), want\n%s", &out, err, want)
	}
}

func TestAProcessThatLacksATenantsOutboxRefusesItsEvents(t *testing.T) {
	ctx, dir, broker := t.Context(), t.TempDir(), inproc.New()
	defer broker.Close()
	if err := serve(ctx, dir, broker, []string{"a", "b"}, func(r *router) error { return r.signUp(ctx, "acme", "b") }); err != nil {
		t.Fatal(err)
	}
	err := serve(ctx, dir, broker, []string{"a"}, func(r *router) error {
		_, err := r.busOf(ctx, "acme")
		return err
	})
	if err == nil || !strings.Contains(err.Error(), `in the outbox "b"`) {
		t.Errorf("got the error %v, want one that names the outbox", err)
	}
}
