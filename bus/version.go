package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// versionHeader names the version of a webhook's payload.
const versionHeader = "Webhook-Version"

// PayloadIn returns the payload of one of a tenant's events as an endpoint on a version gets it.
// An empty name stands for the newest. As with [Bus.Event], not every event is for the tenant's eyes.
func (b *Bus) PayloadIn(ctx context.Context, tenant, eventID, version string) (json.RawMessage, error) {
	catalog, err := b.catalog.In(version)
	if err != nil {
		return nil, invalid(err)
	}
	stored, err := b.storedEvent(ctx, tenant, eventID)
	if err != nil {
		return nil, err
	}
	if stored.Erased() {
		return nil, fmt.Errorf("event %s: %w", eventID, ErrErased)
	}
	payload, err := b.versions.See(stored).In(catalog.Version())
	if err != nil {
		return nil, fmt.Errorf("event %s: %w", eventID, conversionError{err})
	}
	return payload, nil
}

// conversionError makes an error match ErrNotConvertible, and nothing that the application's function returned.
type conversionError struct{ error }

func (conversionError) Unwrap() error { return ErrNotConvertible }

// VersionUse says what is pinned to a version.
type VersionUse struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	Version string
	// Unknown says that [Config.Versions] lacks it, so this process sends them nothing.
	Unknown bool
	// Endpoints counts those of all tenants, whatever their status.
	Endpoints int
	// Subscribers counts those that are [Pinned], such as forwarders.
	Subscribers int
}

// VersionUse returns the use of each of [Config.Versions], and then of any other version that is in use.
func (b *Bus) VersionUse(ctx context.Context) ([]VersionUse, error) {
	pins, err := b.store.Pins(ctx)
	if err != nil {
		return nil, fmt.Errorf("count the endpoints on each version: %w", err)
	}
	var all []VersionUse
	for _, v := range b.catalog.Versions() {
		all = append(all, VersionUse{Version: v.Name})
	}
	for _, pin := range pins {
		name := b.versions.Name(pin.Version)
		if h := b.handler(pin.Subscriber); name == "" || pin.Subscriber != 0 && pin.Version == "" && (h == nil || !h.pinned) {
			continue
		}
		i := slices.IndexFunc(all, func(use VersionUse) bool { return use.Version == name })
		if i < 0 {
			i, all = len(all), append(all, VersionUse{Version: name, Unknown: true})
		}
		if pin.Subscriber == 0 {
			all[i].Endpoints += pin.Count
		} else {
			all[i].Subscribers += pin.Count
		}
	}
	return all, nil
}

// unknownVersions returns an error that names those in use which this process lacks, or nil.
func unknownVersions(uses []VersionUse) error {
	var errs []error
	for _, use := range uses {
		if use.Unknown {
			errs = append(errs, fmt.Errorf("Config.Versions lacks %.80q, which %d endpoints and %d subscribers are on (list it, or move them to another version)",
				use.Version, use.Endpoints, use.Subscribers))
		}
	}
	return errors.Join(errs...)
}

// reviewVersions tells the store of the first version, and logs those that are missing. It
// tries until that is done or ctx ends. The relay logs why the store cannot be used meanwhile.
func (b *Bus) reviewVersions(ctx context.Context) {
	for b.tryReview(ctx) != nil {
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return
		}
	}
}

func (b *Bus) tryReview(ctx context.Context) error {
	if err := b.store.NoteFirstVersion(ctx, b.versions.Oldest()); err != nil {
		return err
	}
	uses, err := b.VersionUse(ctx)
	if unknown := unknownVersions(uses); unknown != nil {
		b.config.Logger.ErrorContext(ctx, "this process cannot send to some endpoints", "error", unknown)
	} else if first := b.store.State().FirstVersion; err == nil && first != "" && b.catalog.Version() == "" {
		b.config.Logger.WarnContext(ctx, "the application has had versions, and this process lists none, so it must publish the shapes of the first", "version", first)
	}
	return err
}

// versionFor is a [dispatch.VersionFunc].
func (b *Bus) versionFor(ep *record.Endpoint, e *record.Event) string {
	if ep.Kind() == record.Subscriber {
		if h := b.handler(ep.ID); h != nil && !h.pinned {
			return h.version
		}
	} else if e.Target != 0 && e.Version != "" {
		return b.versions.Published(e) // A test is of a version, which need not be the endpoint's.
	}
	return b.versions.Name(ep.Version)
}

// applyVersion is the part of [Bus.apply] that pins an endpoint, which was old before.
func (b *Bus) applyVersion(stored, old *record.Endpoint, version string) error {
	was := b.versions.Name(old.Version)
	if stored.CreatedAt != 0 && (version == was || version == "" && b.catalog.Version() != "") {
		return nil
	}
	to, err := b.catalog.Public().In(version)
	if err != nil {
		return invalidf("version: %w", err)
	}
	stored.Version = to.Version()
	if stored.Unread.Settings {
		return stored.Unreadable
	}
	if stored.CreatedAt == 0 {
		return nil
	}
	from, _ := b.catalog.Public().In(was) // It is nil for a version that has been dropped.
	return checkFilterSurvives(stored, from, to)
}
