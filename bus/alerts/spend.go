package alerts

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math/big"
	"strings"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
)

// warnFrom is the percentage of a limit from which a spend is worth a warning.
const warnFrom = 80

// Spend is how much has been spent against a limit.
type Spend struct {
	Spent events.Amount
	Limit events.Amount
	// Currency, such as "USDC", is shown to people, and tells limits apart.
	Currency string

	// Agent, Wallet and Period say which limit it is. Each may be left out.
	Agent  events.Ref
	Wallet events.Ref
	// Period is a word such as "daily".
	Period string
}

// CheckSpend raises SPEND_LIMIT_WARNING for a spend from 80% of its limit up to the
// limit itself, and SPEND_LIMIT_EXCEEDED for one past it. Below 80% it returns the
// zero Alert. The comparison is exact.
//
// It may be called after every payment: a limit has at most one open alert of each
// type, which is returned with raised false. Once that is resolved, the next check can
// raise another. Each combination of agent, wallet, period and currency is a limit of its own.
func (d *Desk) CheckSpend(ctx context.Context, tenant string, s Spend) (alert events.Alert, raised bool, err error) {
	draft, due, err := s.draft()
	if !due {
		return events.Alert{}, false, cmp.Or(err, checkTenant(tenant))
	}
	return d.Raise(ctx, tenant, draft)
}

// CheckSpendTx is [Desk.CheckSpend] inside tx, as [Desk.RaiseTx] is.
func (d *Desk) CheckSpendTx(ctx context.Context, tx outbox.Tx, tenant string, s Spend) (alert events.Alert, raised bool, err error) {
	draft, due, err := s.draft()
	if !due {
		return events.Alert{}, false, cmp.Or(err, checkTenant(tenant))
	}
	return d.RaiseTx(ctx, tx, tenant, draft)
}

// spendMetadata is the metadata of an alert about a spend.
type spendMetadata struct {
	Spent    events.Amount `json:"spent"`
	Limit    events.Amount `json:"limit"`
	Currency string        `json:"currency,omitempty"`
	Period   string        `json:"period,omitempty"`
	// Percent is rounded down, and left out for a limit of zero.
	Percent *big.Int `json:"percent,omitempty"`
}

// draft returns the alert that the spend calls for, if one is due.
func (s Spend) draft() (draft Draft, due bool, err error) {
	spent, spentErr := exactly("spent", s.Spent)
	limit, limitErr := exactly("limit", s.Limit)
	err = cmp.Or(spentErr, limitErr,
		checkName("currency", s.Currency), checkName("period", s.Period), checkRef("agent", s.Agent), checkRef("wallet", s.Wallet))
	switch {
	case err != nil:
		return Draft{}, false, err
	case s.Limit == "":
		return Draft{}, false, invalidf(`limit is required (for one that allows nothing, give "0")`)
	case limit.Sign() < 0:
		return Draft{}, false, invalidf("limit is %s, and must not be negative", s.Limit)
	}

	var percent *big.Int
	if limit.Sign() > 0 {
		share := new(big.Rat).Quo(spent, limit)
		percent = new(big.Int).Mul(share.Num(), big.NewInt(100))
		percent.Quo(percent, share.Denom())
	}
	name := strings.TrimSpace(s.Period + " spend limit")
	switch {
	case spent.Cmp(limit) > 0:
		draft.Type, draft.Title = events.AlertSpendLimitExceeded, "Over the "+name
	case percent != nil && percent.Cmp(big.NewInt(warnFrom)) >= 0:
		draft.Type, draft.Title = events.AlertSpendLimitWarning, fmt.Sprintf("%v%% of the %s is spent", percent, name)
	default:
		return Draft{}, false, nil
	}

	spender := cmp.Or(label(s.Agent), label(s.Wallet), "The organisation")
	draft.Message = fmt.Sprintf("%s has spent %s, against a limit of %s.", spender, money(s.Spent, s.Currency), money(s.Limit, s.Currency))
	draft.Agent, draft.Wallet = s.Agent, s.Wallet
	draft.Key = keyOf(draft.Type, cmp.Or(s.Agent.ID, s.Agent.Name), cmp.Or(s.Wallet.ID, s.Wallet.Name), s.Period, s.Currency)
	draft.Metadata, err = json.Marshal(spendMetadata{s.Spent, s.Limit, s.Currency, s.Period, percent})
	return draft, err == nil, err
}

func exactly(member string, a events.Amount) (*big.Rat, error) {
	if _, err := events.ParseAmount(a.String()); err != nil {
		return nil, invalidf("%s: %w", member, err)
	}
	r, _ := new(big.Rat).SetString(a.String()) // Every amount is a decimal number.
	return r, nil
}

// keyOf returns the key of a condition that this package detects. It is a hash so
// that it fits the limit on keys, whatever the parts are.
func keyOf(kind events.AlertType, parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return fmt.Sprintf("hookbus:%s:%x", kind, sum[:16])
}
