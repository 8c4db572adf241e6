package events_test

import (
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

func TestAmountsKeepEveryDigit(t *testing.T) {
	for _, s := range []string{"0", "50", "50.00", "-12.5", "0.000000000000000001", strings.Repeat("9", 78) + ".10"} {
		amount, amountErr := events.ParseAmount(s)
		decimal, decimalErr := events.ParseDecimal(s)
		got, err := json.Marshal([]json.Marshaler{amount, decimal})
		if err := errors.Join(amountErr, decimalErr, err); err != nil || string(got) != `[`+s+`,"`+s+`"]` {
			t.Errorf("%s: got %s, %v", s, got, err)
		}
	}
}

func TestZeroAmountsAreZero(t *testing.T) {
	var amount events.Amount
	var decimal events.Decimal
	if got, err := json.Marshal([]json.Marshaler{amount, decimal}); err != nil || string(got) != `[0,"0"]` {
		t.Errorf("got %s, %v", got, err)
	}
	if units, err := decimal.Minor(2); units != 0 || err != nil {
		t.Errorf("Minor = %d, %v", units, err)
	}
	if _, err := events.ParseAmount(""); !errors.Is(err, events.ErrInvalidAmount) {
		t.Errorf("empty input parsed with error %v", err)
	}
}

func TestBadAmountsAreErrors(t *testing.T) {
	c := newCatalog(t)
	for _, s := range []string{"-", ".5", "5.", "1,000", "+1", "--1", " 1", "007", "1e3", "NaN", "1.2.3", "٣", `1,"x":2`, strings.Repeat("9", 101)} {
		_, parseErr := events.ParseDecimal(s)
		_, minorErr := events.Amount(s).Minor(2)
		_, numberErr := c.Encode(events.PaymentConfirmed{Amount: events.Amount(s)})
		_, stringErr := c.Encode(events.SendCompleted{Amount: events.Decimal(s)})
		for _, err := range []error{parseErr, minorErr, numberErr, stringErr} {
			if !errors.Is(err, events.ErrInvalidAmount) {
				t.Errorf("%q: got %v", s, err)
			}
		}
		if !errors.Is(numberErr, events.ErrInvalidPayload) {
			t.Errorf("%q: Encode returned %v", s, numberErr)
		}
	}
}

func TestMinorUnitsConvertBothWays(t *testing.T) {
	tests := []struct {
		units    int64
		decimals uint8
		want     events.Decimal
	}{
		{0, 0, "0"},
		{0, 2, "0.00"},
		{1250, 2, "12.50"},
		{-5, 2, "-0.05"},
		{100, 0, "100"},
		{1, 18, "0.000000000000000001"},
		{math.MinInt64, 2, "-92233720368547758.08"},
	}
	for _, tt := range tests {
		got := events.DecimalFromMinor(tt.units, tt.decimals)
		if units, err := got.Minor(tt.decimals); got != tt.want || units != tt.units || err != nil {
			t.Errorf("%d with %d decimals is %s, and back %d, %v", tt.units, tt.decimals, got, units, err)
		}
	}
}

func TestMinorNeitherRoundsNorOverflows(t *testing.T) {
	for _, a := range []events.Amount{"0.001", "92233720368547758.08"} {
		if units, err := a.Minor(2); !errors.Is(err, events.ErrInvalidAmount) {
			t.Errorf("%s: got %d, %v", a, units, err)
		}
	}
}

func TestAmountsReadWhatSendersWrite(t *testing.T) {
	const refused = "refused"
	for text, want := range map[string]events.Decimal{
		`50.00`: "50.00", `"50.00"`: "50.00", `null`: "", `""`: "",
		`1e-07`: "0.0000001", `1e+16`: "10000000000000000", `-1.250E2`: "-125.0", `0.05e1`: "0.5", `0e5`: "0",
		`1e100`: refused, `1e999999999`: refused, `true`: refused, `"ten"`: refused, `{}`: refused,
	} {
		var got events.Decimal
		err := json.Unmarshal([]byte(text), &got)
		if errors.Is(err, events.ErrInvalidAmount) {
			got, err = refused, nil
		}
		if got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", text, string(got), err, string(want))
		}
	}
}

func FuzzAmountKeepsItsValue(f *testing.F) {
	for _, seed := range []string{"50.00", "-1.25e2", "1e-7", "0e0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var a events.Amount
		if a.UnmarshalJSON([]byte(text)) != nil {
			return
		}
		written, err := json.Marshal(a)
		if err != nil {
			t.Fatalf("%s was read but cannot be written: %v", text, err)
		}
		want, isNumber := new(big.Rat).SetString(text)
		if got, _ := new(big.Rat).SetString(string(written)); isNumber && got.Cmp(want) != 0 {
			t.Errorf("%s became %s", text, written)
		}
	})
}
