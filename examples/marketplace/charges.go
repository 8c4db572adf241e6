package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"net/http"

	"github.com/hookbus/hookbus/bus"
)

const maxCents = 1_000_000

// ChargeSucceeded says that a buyer has paid.
type ChargeSucceeded struct {
	ID       string `json:"id"`
	Cents    int64  `json:"cents"`
	Currency string `json:"currency"`
}

// EventType implements events.Event.
func (ChargeSucceeded) EventType() string { return "charge.succeeded" }

func (m *mode) openLedger(ctx context.Context) error {
	_, err := m.bus.Store().DB().ExecContext(ctx, `
		CREATE TABLE charges (id text PRIMARY KEY, tenant text, cents integer);
		CREATE TABLE ledger (charge text, tenant text, cents integer)`)
	if err != nil {
		return err
	}
	return bus.SubscribeTx(ctx, m.bus, "ledger", book)
}

// book gets a shared charge once, as its merchant's.
func book(ctx context.Context, tx *sql.Tx, m bus.Message[ChargeSucceeded]) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO ledger VALUES (?, ?, ?)`, m.Event.ID, m.Tenant, m.Event.Cents)
	return err
}

// charge stores a charge and publishes it, or does neither.
func (m *mode) charge(ctx context.Context, a account, c ChargeSucceeded) error {
	tx, err := m.bus.Store().DB().BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after a commit.

	if _, err := tx.ExecContext(ctx, `INSERT INTO charges VALUES (?, ?, ?)`, c.ID, a.tenant, c.Cents); err != nil {
		return err
	}
	options := []bus.PublishOption{bus.Subject(c.ID)}
	if a.platform != "" {
		options = append(options, bus.ShareWith(a.platform))
	}
	if _, err := m.bus.PublishTx(ctx, tx, a.tenant, c, options...); err != nil {
		return err
	}
	return tx.Commit()
}

func (m *mode) postCharge(w http.ResponseWriter, r *http.Request) {
	a, ok := m.caller(w, r)
	if !ok {
		return
	}
	var asked amount
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<10)).Decode(&asked); err != nil || asked.Cents < 1 || asked.Cents > maxCents {
		http.Error(w, `Send {"cents": n}, with n from 1 to 1,000,000.`, http.StatusBadRequest)
		return
	}
	c := ChargeSucceeded{ID: "ch_" + rand.Text(), Cents: asked.Cents, Currency: "EUR"}
	m.answer(w, r, c, m.charge(r.Context(), a, c))
}

func (m *mode) getBalance(w http.ResponseWriter, r *http.Request) {
	a, ok := m.caller(w, r)
	if !ok {
		return
	}
	var balance amount
	err := m.bus.Store().DB().QueryRowContext(r.Context(), `SELECT coalesce(sum(cents), 0) FROM ledger WHERE tenant = ?`, a.tenant).Scan(&balance.Cents)
	m.answer(w, r, balance, err)
}

type amount struct {
	Cents int64 `json:"cents"`
}

// caller refuses a request that has no key of this mode.
func (m *mode) caller(w http.ResponseWriter, r *http.Request) (account, bool) {
	a, ok := m.accounts.byKey(r, m.name)
	if !ok {
		http.Error(w, "This needs a "+m.name+" key.", http.StatusUnauthorized)
	}
	return a, ok
}

func (m *mode) answer(w http.ResponseWriter, r *http.Request, body any, err error) {
	if err != nil {
		m.bus.Logger().ErrorContext(r.Context(), "a request has failed", "path", r.URL.Path, "error", err)
		http.Error(w, "Something went wrong.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has left.
}
