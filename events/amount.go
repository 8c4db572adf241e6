package events

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// maxAmountLen leaves room for a 256-bit integer, which has 78 digits.
const maxAmountLen = 100

// An Amount is an exact sum of money that is written as a JSON number, digit
// for digit: Amount("50.00") is sent as 50.00.
//
// Its text is an optional minus sign, an integer without leading zeros and an
// optional fraction, in at most 100 bytes. Anything else fails when it is
// encoded. The zero value is 0. The == operator compares text, so "1.0" and
// "1.00" differ.
type Amount string

// ParseAmount returns s as an Amount, or an error wrapping [ErrInvalidAmount].
func ParseAmount(s string) (Amount, error) {
	if err := checkAmount(s); err != nil {
		return "", err
	}
	return Amount(s), nil
}

// AmountFromMinor returns the Amount for a count of minor units, such as cents,
// in a currency with that many decimals: (1250, 2) is 12.50.
func AmountFromMinor(units int64, decimals uint8) Amount {
	digits, negative := strings.CutPrefix(strconv.FormatInt(units, 10), "-")
	return Amount(placePoint(negative, digits, int(decimals)))
}

// Minor returns a as a count of minor units in a currency with that many
// decimals. It fails with [ErrInvalidAmount] rather than round or overflow.
func (a Amount) Minor(decimals uint8) (int64, error) {
	s := a.String()
	if err := checkAmount(s); err != nil {
		return 0, err
	}
	whole, fraction, _ := strings.Cut(s, ".")
	fraction = strings.TrimRight(fraction, "0")
	padding := int(decimals) - len(fraction)
	if padding < 0 {
		return 0, fmt.Errorf("%w %q: it has more than %d decimals", ErrInvalidAmount, s, decimals)
	}
	units, err := strconv.ParseInt(whole+fraction+strings.Repeat("0", padding), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%w %q: with %d decimals it overflows an int64 (use math/big)", ErrInvalidAmount, s, decimals)
	}
	return units, nil
}

// String returns the digits of a, which for the zero value are "0".
func (a Amount) String() string {
	if a == "" {
		return "0"
	}
	return string(a)
}

// MarshalJSON writes a as a JSON number.
func (a Amount) MarshalJSON() ([]byte, error) {
	s := a.String()
	if err := checkAmount(s); err != nil {
		return nil, err
	}
	return []byte(s), nil
}

// UnmarshalJSON reads a JSON number, or a string that holds a decimal. An
// exponent is written out, so 1e-7 becomes 0.0000001. A null leaves a as it is.
func (a *Amount) UnmarshalJSON(data []byte) error {
	s := string(data)
	switch {
	case s == "null":
		return nil
	case s == `""`:
		*a = ""
		return nil
	case strings.HasPrefix(s, `"`):
		if err := json.Unmarshal(data, &s); err != nil {
			return fmt.Errorf("%w: %w", ErrInvalidAmount, err)
		}
	default:
		s = expandExponent(s)
	}
	if err := checkAmount(s); err != nil {
		return err
	}
	*a = Amount(s)
	return nil
}

// A Decimal is an exact sum of money that is written as a JSON string, trailing
// zeros included: Decimal("100.00") is sent as "100.00". In all else it is an
// [Amount], and either converts to the other.
type Decimal string

// ParseDecimal returns s as a Decimal, or an error wrapping [ErrInvalidAmount].
func ParseDecimal(s string) (Decimal, error) {
	a, err := ParseAmount(s)
	return Decimal(a), err
}

// DecimalFromMinor is [AmountFromMinor] for a Decimal.
func DecimalFromMinor(units int64, decimals uint8) Decimal {
	return Decimal(AmountFromMinor(units, decimals))
}

// Minor is [Amount.Minor] for a Decimal.
func (d Decimal) Minor(decimals uint8) (int64, error) { return Amount(d).Minor(decimals) }

// String returns the digits of d, which for the zero value are "0".
func (d Decimal) String() string { return Amount(d).String() }

// MarshalJSON writes d as a JSON string.
func (d Decimal) MarshalJSON() ([]byte, error) {
	s := d.String()
	if err := checkAmount(s); err != nil {
		return nil, err
	}
	return []byte(`"` + s + `"`), nil
}

// UnmarshalJSON reads whatever [Amount.UnmarshalJSON] does.
func (d *Decimal) UnmarshalJSON(data []byte) error { return (*Amount)(d).UnmarshalJSON(data) }

func checkAmount(s string) error {
	if len(s) > maxAmountLen {
		return fmt.Errorf("%w: it is longer than %d bytes", ErrInvalidAmount, maxAmountLen)
	}
	whole, fraction, hasPoint := strings.Cut(strings.TrimPrefix(s, "-"), ".")
	if !allDigits(whole) || hasPoint && !allDigits(fraction) {
		return fmt.Errorf("%w %q: write digits with an optional minus sign and decimal point, as in -1234.50", ErrInvalidAmount, s)
	}
	if len(whole) > 1 && whole[0] == '0' {
		return fmt.Errorf("%w %q: drop the leading zeros", ErrInvalidAmount, s)
	}
	return nil
}

func allDigits(s string) bool {
	for i := range len(s) {
		if !isDigit(s[i]) {
			return false
		}
	}
	return s != ""
}

// expandExponent rewrites a number without its exponent. What it cannot rewrite
// it returns unchanged, for checkAmount to refuse.
func expandExponent(s string) string {
	e := strings.IndexAny(s, "eE")
	if e < 0 || checkAmount(s[:e]) != nil {
		return s
	}
	exponent, err := strconv.ParseInt(s[e+1:], 10, 8)
	if err != nil {
		return s
	}
	mantissa, negative := strings.CutPrefix(s[:e], "-")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	return placePoint(negative, whole+fraction, len(fraction)-int(exponent))
}

// placePoint writes the number digits × 10^-decimals.
func placePoint(negative bool, digits string, decimals int) string {
	if decimals < 0 {
		digits, decimals = digits+strings.Repeat("0", -decimals), 0
	}
	digits = strings.TrimLeft(digits, "0")
	digits = strings.Repeat("0", max(decimals+1-len(digits), 0)) + digits
	if decimals > 0 {
		point := len(digits) - decimals
		digits = digits[:point] + "." + digits[point:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}
