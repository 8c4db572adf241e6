package bus

import (
	"cmp"
	"context"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
)

// ActorKind says on whose side an [Actor] is.
type ActorKind string

const (
	// ActorApplication is the application's own code, and the default.
	ActorApplication ActorKind = "application"
	// ActorUser is one of the tenant's people or keys, as in the portal.
	ActorUser ActorKind = "user"
	// ActorStaff is one of the application's people, as in the console.
	ActorStaff ActorKind = "staff"
	// ActorBus is the bus, when it disables an endpoint.
	ActorBus ActorKind = record.ActorBus
)

// Actor is who makes a [Change].
type Actor struct {
	Kind ActorKind
	// ID and Name are optional, and cut to 255 bytes. The portal shows only those of an
	// [ActorUser], and of anyone else only the kind. The console shows all.
	ID, Name string
}

type actorKey struct{}

// WithActor returns a context whose erasures and changes to endpoints are recorded as the actor's.
// The portal, the alerts and the console do this for each request.
//
//	ctx = bus.WithActor(ctx, bus.Actor{Kind: bus.ActorStaff, ID: "u_17", Name: "support desk"})
func WithActor(ctx context.Context, actor Actor) context.Context {
	return context.WithValue(ctx, actorKey{}, actor)
}

func actorOf(r record.Actor) Actor { return Actor{Kind: ActorKind(r.Kind), ID: r.ID, Name: r.Name} }

func actorIn(ctx context.Context) record.Actor {
	actor, _ := ctx.Value(actorKey{}).(Actor)
	cut := func(text string) string { return strings.ToValidUTF8(text[:min(len(text), maxNameLength)], "") }
	return record.Actor{Kind: cut(string(cmp.Or(actor.Kind, ActorApplication))), ID: cut(actor.ID), Name: cut(actor.Name)}
}
