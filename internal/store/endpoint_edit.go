package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// MaxEndpoints is how many endpoints one tenant may have.
const MaxEndpoints = 10_000

// Reasons for which [Store.Save] leaves an edit out.
var (
	ErrTooManyEndpoints = fmt.Errorf("a tenant may have at most %d endpoints", MaxEndpoints)
	// ErrStale asks for the edit to be made anew, from what is stored now.
	ErrStale = errors.New("the endpoint changed after it was read")
)

// Edit adds, changes or deletes an endpoint.
type Edit struct {
	// Old is the endpoint as it was read, or zero for a new one. New is what it is to be, and
	// once the edit is saved what it is. They may share maps and slices, so replace those.
	Old, New record.Endpoint
	// Change goes into the history, if it has a kind. A [record.ChangeRevealed] is all that its
	// edit writes.
	Change record.Change
	// Basis, if set, makes the edit stale once any of the tenant's endpoints has changed since
	// it was read. That includes an earlier edit in the same commit.
	Basis *Standing
	// Err says why the edit was left out of its commit.
	Err error
}

func (e *Edit) adds() bool { return e.Old.ID == 0 }

// moves reports whether the edit sends to a URL that the endpoint did not have.
func (e *Edit) moves() bool { return e.New.URL != e.Old.URL && e.New.URL != "" }

// names reports whether the edit takes a name that the endpoint did not have.
func (e *Edit) names() bool { return e.New.Name != e.Old.Name && e.New.Name != "" }

// Save makes edits, of any tenants, in one commit with their history. It leaves out those that
// cannot be made and sets their Err: [ErrStale], [ErrTooManyEndpoints], [ErrNameTaken], [record.ErrHeld],
// [record.ErrUnreadable] or the lack of a master key. If it returns an error, none was made.
//
// Every other edit waits for the commit, so keep it to a few hundred.
func (s *Store) Save(ctx context.Context, edits ...*Edit) error {
	var c commit
	var before int64
	err := s.exclusiveWith(ctx, sqldb.ByIndex, func(tx sqldb.Tx, st State) error {
		c, before = commit{Store: s, tx: tx, state: st}, st.Revision
		if err := c.judge(ctx, edits); err != nil {
			return err
		}
		return c.write(ctx)
	})
	if err != nil || len(c.rows) == 0 {
		return err
	}
	for i, e := range c.taken {
		e.New = *c.rows[i].Endpoint
	}
	s.counted.advance(before, c.state.Revision, c.taken)
	s.edited()
	return nil
}

// Rehearse sets each Err as [Store.Save] would, and writes nothing.
func (s *Store) Rehearse(ctx context.Context, edits ...*Edit) error {
	return s.lookUp(ctx, func(tx sqldb.Tx) error {
		c := commit{Store: s, tx: tx, state: s.State(), readOnly: true}
		if err := tx.Row(ctx, selectRevision).Scan(&c.state.Revision); err != nil {
			return err
		}
		return c.judge(ctx, edits)
	})
}

// commit is one try of [Store.Save]. It may be rolled back, and so changes no edit's endpoints.
type commit struct {
	*Store
	tx    sqldb.Tx
	state State
	// readOnly keeps it from asking for the last intake number, which can move a sequence.
	readOnly bool

	stored    map[record.EndpointID]storedRow
	standings map[string]Standing
	named     map[Name]record.Endpoint
	held      []record.Endpoint
	lastSeq   int64

	// taken has the edit that each of rows is from.
	taken   []*Edit
	rows    []endpointRow
	changes []record.Change
}

func (c *commit) judge(ctx context.Context, edits []*Edit) error {
	if err := c.read(ctx, edits); err != nil {
		return err
	}
	for _, e := range edits {
		e.Err = c.take(e)
	}
	return nil
}

// read fetches what the edits are judged by.
func (c *commit) read(ctx context.Context, edits []*Edit) (err error) {
	var ids []record.EndpointID
	var tenants []string
	var names []Name
	for _, e := range edits {
		if e.names() {
			names = append(names, nameIn(&e.New))
		}
		if !e.adds() {
			ids = append(ids, e.Old.ID)
		}
		if e.adds() || e.moves() || e.Basis != nil {
			tenants = append(tenants, e.New.Tenant)
		}
	}
	if c.stored, err = readRows(ctx, c.tx, ids...); err != nil {
		return err
	}
	if c.named, err = c.namedIn(ctx, c.tx, names); err != nil {
		return err
	}
	if c.standings, err = c.counted.standings(ctx, c.tx, c.state.Revision, tenants); err != nil {
		return err
	}
	for tenant, standing := range c.standings {
		if standing.holds > 0 {
			if err := c.tx.Query(ctx, sqldb.Into(&c.held, c.scanEndpoint), selectEndpoints+`WHERE tenant = $1 AND hold <> ''`, tenant); err != nil {
				return err
			}
		}
	}
	if len(ids) == len(edits) || c.readOnly {
		return nil
	}
	c.lastSeq, err = c.backend.LastSeq(ctx, c.tx)
	return err
}

// take adds an edit to what will be written, or says why not.
func (c *commit) take(edit *Edit) error {
	if err := c.check(edit); err != nil {
		return err
	}
	if edit.Change.Kind != record.ChangeRevealed {
		row, err := c.rowOf(edit)
		if err != nil {
			return err
		}
		c.taken, c.rows = append(c.taken, edit), append(c.rows, row)
		standing := c.standings[row.Tenant]
		if standing.revision++; edit.adds() {
			standing.Count++
		}
		c.standings[row.Tenant] = standing
		c.named[nameIn(row.Endpoint)] = *row.Endpoint
		delete(c.stored, row.ID) // A second edit of it is stale.
	}
	if edit.Change.Kind != "" {
		c.changes = append(c.changes, edit.Change)
	}
	return nil
}

func (c *commit) check(e *Edit) error {
	stored, found := c.stored[e.Old.ID]
	namesake, isNamed := c.named[nameIn(&e.New)]
	switch standing := c.standings[e.New.Tenant]; {
	case !e.adds() && (!found || stored.revision != e.Old.Revision), e.Basis != nil && *e.Basis != standing:
		return ErrStale
	case e.names() && isNamed && namesake.Status != record.Deleted:
		return fmt.Errorf("%w, %v", ErrNameTaken, namesake.ID)
	case e.adds() && standing.Count >= MaxEndpoints:
		return ErrTooManyEndpoints
	}
	for _, other := range c.held {
		if other.Tenant == e.New.Tenant && other.ID != e.New.ID && e.moves() && other.HoldsURL(e.New.URL) {
			return other.Hold.Forbids(fmt.Sprintf("url belongs to %v, and no other can have it", other.ID))
		}
	}
	return nil
}

func (c *commit) rowOf(edit *Edit) (endpointRow, error) {
	e := edit.New
	if edit.adds() {
		c.begin(&e, c.lastSeq)
		return c.wholeRow(c.state, &e)
	}
	was, err := textsOf(&edit.Old)
	if err != nil {
		return endpointRow{}, err
	}
	return c.patchedRow(c.state, c.stored[e.ID], was, &e)
}

func (c *commit) write(ctx context.Context) (err error) {
	if len(c.rows) > 0 {
		if c.state.Revision, err = nextRevision(ctx, c.tx, c.state); err != nil {
			return err
		}
	}
	if err := c.writeRows(ctx, c.tx, c.state, c.rows...); err != nil {
		return err
	}
	return c.recordChanges(ctx, c.tx, c.changes...)
}
