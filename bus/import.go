package bus

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// importBatch is how many endpoints share a commit. Every process reads those before it sends
// again, and on SQLite every other write waits for them.
const importBatch = 50

// ImportOptions say how far [Bus.ImportEndpoints] goes.
type ImportOptions struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// DryRun stores nothing. Each endpoint is judged, also by [Config.CheckChange], as if it were the
	// only one, so a limit that they pass together may go unnoticed.
	DryRun bool
	// Update changes the endpoints that differ, and adds again those that were deleted. That undoes
	// what their owners have done since, even the rotation of a secret that has leaked.
	Update bool
}

// ImportOutcome says what an import has done with an endpoint, or in a dry run would do.
type ImportOutcome string

const (
	// ImportAdded is for a name that no endpoint had.
	ImportAdded ImportOutcome = "added"
	// ImportUnchanged is for an endpoint that was as wanted.
	ImportUnchanged ImportOutcome = "unchanged"
	// ImportUpdated is for one that differed, with [ImportOptions.Update].
	ImportUpdated ImportOutcome = "updated"
	// ImportDiffers is for one that differs, and was left so.
	ImportDiffers ImportOutcome = "differs"
	// ImportDeleted is for one that has been deleted, and was left so.
	ImportDeleted ImportOutcome = "deleted"
	// ImportRefused comes with an error.
	ImportRefused ImportOutcome = "refused"
)

// Imported is the result for one endpoint.
type Imported struct {
	// Outcome is empty if the import has failed before it was known.
	Outcome ImportOutcome
	// ID is empty if there is no such endpoint.
	ID string
	// Fields names those that differ or were updated, as [Change.Fields] does.
	Fields []string
	// Err is what [Bus.PutEndpoint] would have returned.
	Err error
}

// ImportEndpoints adds many endpoints, of any tenants, and returns a result for each, in their order.
// Each needs a Name. If its tenant has one of that name already, the two are compared in the fields
// that are not zero, and the stored one stays as it is unless o says otherwise. So an import that
// has failed midway, or had refusals, can simply be repeated.
//
// Each is checked, encrypted and put in the history as by [Bus.AddEndpoint], and a refusal spoils
// no other. The commits are small, with pauses between them, so that deliveries go on. With a
// [Config.CheckChange], each of a tenant's endpoints takes a commit of its own.
func (b *Bus) ImportEndpoints(ctx context.Context, endpoints []Endpoint, o ImportOptions) ([]Imported, error) {
	im := importer{Bus: b, ImportOptions: o, wanted: endpoints, results: make([]Imported, len(endpoints))}
	for im.plan(); len(im.waiting) > 0; {
		if err := im.run(ctx, im.nextBatch()); err != nil {
			return im.results, err
		}
	}
	return im.results, nil
}

// importer is one call of [Bus.ImportEndpoints]. It knows an endpoint by its index.
type importer struct {
	*Bus
	ImportOptions
	wanted  []Endpoint
	results []Imported
	// waiting has them by tenant.
	waiting [][]int
	// found and standings are what has been read for the present batch.
	found     map[store.Name]record.Endpoint
	standings map[string]store.Standing
}

func (im *importer) name(i int) store.Name {
	return store.Name{Tenant: im.wanted[i].Tenant, Name: im.wanted[i].Name}
}

func (im *importer) refuse(i int, err error) {
	im.results[i] = Imported{Outcome: ImportRefused, Err: err}
}

func (im *importer) plan() {
	seen, byTenant := make(map[store.Name]bool), make(map[string][]int)
	for i := range im.wanted {
		n := im.name(i)
		if err := checkNamed(n); err != nil {
			im.refuse(i, err)
		} else if seen[n] {
			im.refuse(i, invalidf("name is that of an earlier endpoint of the same tenant"))
		} else {
			seen[n], byTenant[n.Tenant] = true, append(byTenant[n.Tenant], i)
		}
	}
	for _, tenant := range slices.Sorted(maps.Keys(byTenant)) {
		im.waiting = append(im.waiting, byTenant[tenant])
	}
}

func (im *importer) nextBatch() (batch []int) {
	share := importBatch
	if im.config.CheckChange != nil && !im.DryRun {
		share = 1 // It has to see each before it judges the tenant's next.
	}
	var rests [][]int
	for len(im.waiting) > 0 && len(batch) < importBatch {
		group := im.waiting[0]
		n := min(len(group), share, importBatch-len(batch))
		if batch, im.waiting = append(batch, group[:n]...), im.waiting[1:]; n < len(group) {
			rests = append(rests, group[n:])
		}
	}
	im.waiting = append(im.waiting, rests...)
	return batch
}

// run makes one commit. What someone else has changed meanwhile goes back to wait.
func (im *importer) run(ctx context.Context, batch []int) error {
	if err := im.read(ctx, batch); err != nil {
		return fmt.Errorf("look for the endpoints: %w", err)
	}
	var edited []int
	var edits []*store.Edit
	for _, i := range batch {
		if edit, err := im.draft(ctx, i); err != nil {
			return err
		} else if edit != nil {
			edited, edits = append(edited, i), append(edits, edit)
		}
	}
	if len(edits) == 0 {
		return nil
	}
	save, started := im.store.Save, time.Now()
	if im.DryRun {
		save = im.store.Rehearse
	}
	if err := save(ctx, edits...); err != nil {
		return fmt.Errorf("save the endpoints: %w", err)
	}
	for k, i := range edited {
		im.settle(i, edits[k])
	}
	select {
	case <-time.After(2 * time.Since(started)): // The database is left to others for two thirds of the time.
	case <-ctx.Done():
	}
	return nil
}

func (im *importer) read(ctx context.Context, batch []int) (err error) {
	names, tenants := make([]store.Name, len(batch)), make([]string, len(batch))
	for k, i := range batch {
		names[k], tenants[k] = im.name(i), im.wanted[i].Tenant
	}
	if im.found, err = im.store.Named(ctx, names...); err == nil && im.config.CheckChange != nil {
		im.standings, err = im.store.Standings(ctx, tenants...)
	}
	return err
}

// draft returns the edit to save, or else sets the result.
func (im *importer) draft(ctx context.Context, i int) (*store.Edit, error) {
	old := im.found[im.name(i)]
	if old.Status == record.Deleted && !im.Update {
		im.results[i].Outcome = ImportDeleted
		return nil, nil
	}
	edit, err := im.draftPut(im.name(i), old, func(ep *Endpoint) { overlay(ep, &im.wanted[i]) })
	if err != nil {
		im.refuse(i, err)
		return nil, nil
	}
	if exists(&old) {
		if change := im.changeIn(ctx, &edit); change.Kind == "" {
			im.results[i] = Imported{Outcome: ImportUnchanged, ID: old.ID.String()}
			return nil, nil
		} else if !im.Update {
			im.results[i] = Imported{Outcome: ImportDiffers, ID: old.ID.String(), Fields: slices.Sorted(maps.Keys(change.Fields))}
			return nil, nil
		}
	}
	if im.config.CheckChange != nil {
		edit.Basis = new(im.standings[edit.New.Tenant])
	}
	if err = im.propose(ctx, &edit); im.DryRun {
		edit.Basis = nil // Or the tenant's first in the batch would make the others stale.
	}
	if _, refused := errors.AsType[*RefusedError](err); refused || overtaken(err) {
		edit.Err = err
		im.settle(i, &edit)
		return nil, nil
	}
	return &edit, err
}

func (im *importer) settle(i int, edit *store.Edit) {
	switch {
	case overtaken(edit.Err):
		im.waiting = append(im.waiting, []int{i})
	case edit.Err != nil:
		im.refuse(i, editErr(edit))
	case edit.Old.ID != 0:
		im.results[i] = Imported{Outcome: ImportUpdated, ID: edit.Old.ID.String(), Fields: slices.Sorted(maps.Keys(edit.Change.Fields))}
	case im.DryRun:
		im.results[i] = Imported{Outcome: ImportAdded}
	default:
		im.results[i] = Imported{Outcome: ImportAdded, ID: edit.New.ID.String()}
	}
}

// overlay copies the fields that are not zero, but for an ID, which may be another database's.
func overlay(ep, wanted *Endpoint) {
	id, to := ep.ID, reflect.ValueOf(ep).Elem()
	for field, value := range reflect.ValueOf(wanted).Elem().Fields() {
		if !value.IsZero() {
			to.FieldByIndex(field.Index).Set(value)
		}
	}
	ep.ID = id
}
