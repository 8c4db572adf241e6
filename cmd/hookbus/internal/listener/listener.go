// Package listener keeps a developer's pull endpoint, and its secret, from one run to the next.
//
// The API does not say whose a key is, and keys are replaced. So each listener has a folder, by the
// API's URL and its own name, with a record for each tenant that it has served. The present tenant's
// is the one whose endpoint the key can see.
package listener

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/signer"
)

var (
	// ErrNone says that the listener has no endpoint.
	ErrNone = errors.New("has no endpoint")
	// ErrRunning says that another process is running the listener.
	ErrRunning = errors.New("is running already")
)

// dormant is a member that no payload has. An endpoint cannot be without patterns, so one that is to
// collect nothing filters by this. Tests pass any filter.
const dormant = "untilHookbusListenRuns"

// A Listener is one name at one API. Any number of processes may call its methods at once.
type Listener struct {
	Client *api.Client
	// Home is the folder of the command's files.
	Home, Name string
	// Owner tells people whose the endpoint is.
	Owner string
	// Warn is told what had changed on the server.
	Warn func(message string)
}

// State is a listener's endpoint, and what goes with it.
type State struct {
	Endpoint api.Endpoint
	Secret   string
	// Running says that a process is between [Listener.Start] and its stop.
	Running bool
}

// Start claims the listener until stop is called, or the process ends. It leaves the endpoint active and
// with the settings, and makes it first if need be.
func (l Listener) Start(ctx context.Context, settings api.Settings) (_ State, stop func(), _ error) {
	state, err := l.visit(ctx, func(v *visit) (err error) {
		if stop, err = v.folder.claim(v.record); err != nil {
			return err
		}
		if v.endpoint.ID == "" {
			return v.create(ctx, settings)
		}
		return v.update(ctx, settings)
	})
	if err != nil && stop != nil {
		stop()
	}
	return state, stop, err
}

// Prepare makes the endpoint if there is none, and otherwise leaves it as it is. If the settings name
// no events, a new one collects none before [Listener.Start].
func (l Listener) Prepare(ctx context.Context, settings api.Settings) (State, error) {
	if len(settings.Events) == 0 {
		settings.Events, settings.Filter = []string{"*"}, api.Filter{dormant: []byte("[true]")}
	}
	return l.visit(ctx, func(v *visit) error {
		if v.endpoint.ID == "" {
			return v.create(ctx, settings)
		}
		return v.refresh(ctx)
	})
}

// Find is [Listener.Prepare] that returns [ErrNone] in place of making an endpoint.
func (l Listener) Find(ctx context.Context) (State, error) {
	return l.visit(ctx, func(v *visit) error {
		if v.endpoint.ID == "" {
			return ErrNone
		}
		return v.refresh(ctx)
	})
}

// Remove deletes the endpoint and forgets it, and returns its id.
func (l Listener) Remove(ctx context.Context) (endpointID string, _ error) {
	_, err := l.visit(ctx, func(v *visit) error {
		if v.folder.isClaimed(v.record) {
			return ErrRunning
		}
		if v.endpoint.ID != "" {
			v.record.EndpointID = v.endpoint.ID
			if err := l.Client.DeleteEndpoint(ctx, v.endpoint.ID); err != nil && !api.IsNotFound(err) {
				return err
			}
		}
		if endpointID = v.record.EndpointID; endpointID == "" {
			return errors.Join(ErrNone, v.folder.remove(v.record))
		}
		return v.folder.remove(v.record)
	})
	return endpointID, err
}

// HasRun reports whether the API has ever answered this listener, so that its URL is no mistake.
func (l Listener) HasRun() bool {
	records, _ := l.folder().records() // The other methods report that.
	return len(records) > 0
}

// A visit has the listener's folder to itself.
type visit struct {
	Listener
	folder folder
	record record
	// endpoint is zero if the tenant has none of the record's.
	endpoint api.Endpoint
}

func (l Listener) visit(ctx context.Context, do func(*visit) error) (State, error) {
	v := &visit{Listener: l, folder: l.folder()}
	unlock, err := v.folder.lock(ctx)
	if err != nil {
		return State{}, err
	}
	defer unlock()
	if err := v.recognise(ctx); err != nil {
		return State{}, err
	}
	if err := do(v); err != nil {
		return State{}, err
	}
	return State{v.endpoint, v.record.Secret, v.folder.isClaimed(v.record)}, nil
}

// recognise finds the tenant's record and endpoint. If it has no record, it gets one that is not yet saved.
func (v *visit) recognise(ctx context.Context) error {
	records, err := v.folder.records()
	if err != nil {
		return err
	}
	endpoints, err := v.Client.Endpoints(ctx)
	if err != nil {
		return err
	}
	for _, r := range records {
		// A kill may have come before the id was saved.
		if i := slices.IndexFunc(endpoints, func(ep api.Endpoint) bool {
			return ep.Pull && (ep.ID == r.EndpointID || ep.Description == r.Description)
		}); i >= 0 {
			v.record, v.endpoint = r, endpoints[i]
			return nil
		}
	}
	if i := slices.IndexFunc(records, func(r record) bool { return r.KeyHash == v.Client.KeyHash() }); i >= 0 {
		v.record = records[i]
		return nil
	}
	v.record = record{token: rand.Text()[:tokenLength], API: v.Client.URL(), Secret: signer.NewSecret()}
	v.record.Description = fmt.Sprintf("hookbus listen --name %s, of %s (%s)", v.Name, v.Owner, v.record.token)
	return nil
}

// create saves the record first, so that no endpoint is left that nobody knows of.
func (v *visit) create(ctx context.Context, settings api.Settings) (err error) {
	if err := v.save(); err != nil {
		return err
	}
	if v.endpoint, err = v.Client.AddPullEndpoint(ctx, v.record.Description, v.record.Secret, settings); err != nil {
		return err
	}
	if v.record.EndpointID != "" {
		v.Warn(fmt.Sprintf("the endpoint %s was deleted on the server. The new one has the same secret, and gets the events from now on", v.record.EndpointID))
	}
	return v.save()
}

func (v *visit) update(ctx context.Context, settings api.Settings) (err error) {
	was := v.endpoint
	if was.Filter[dormant] != nil {
		settings.Filter = api.Filter{}
	}
	if v.endpoint, err = v.Client.Activate(ctx, was, settings); err != nil {
		return err
	}
	now := "is active again"
	if v.endpoint.HoldReason != "" {
		now = "will be active once its hold is lifted"
	}
	switch was.Status {
	case api.Paused:
		v.Warn("the endpoint was paused on the server, and " + now)
	case api.Disabled:
		v.Warn("the endpoint was disabled on the server, and " + now + ". For what it has missed: hookbus replay --endpoint " + was.ID + " --failed-since 7d")
	}
	return v.refresh(ctx)
}

// refresh learns of a new secret, if the key may, and saves the record.
func (v *visit) refresh(ctx context.Context) error {
	switch secret, err := v.Client.Secret(ctx, v.endpoint.ID); {
	case api.IsForbidden(err):
	case err != nil:
		return err
	case secret != v.record.Secret:
		v.record.Secret = secret
		v.Warn("the endpoint's secret was replaced on the server (give your server the new one, from hookbus listen --print-secret)")
	}
	return v.save()
}

func (v *visit) save() error {
	if v.record.KeyHash = v.Client.KeyHash(); v.endpoint.ID != "" {
		v.record.EndpointID = v.endpoint.ID
	}
	return v.folder.save(v.record)
}
