package jsonval

import (
	"bytes"
	"math/big"
	"strconv"
)

// MaxExponentDigits is the longest exponent that [AppendCanonical] can spell.
const MaxExponentDigits = 1 << 10

// AppendCanonical appends the one spelling that all JSON numbers of the same
// value share: the significant digits and a power of ten, as 5e1 for 50.00. It
// appends true, false and null as they are.
func AppendCanonical(dst, literal []byte) []byte {
	number, negative := bytes.CutPrefix(literal, []byte("-"))
	if len(number) == 0 || number[0] < '0' || number[0] > '9' {
		return append(dst, literal...)
	}
	var exponent []byte
	if e := bytes.IndexAny(number, "eE"); e >= 0 {
		number, exponent = number[:e], number[e+1:]
	}
	whole, fraction, _ := bytes.Cut(number, []byte("."))
	whole, fraction = bytes.TrimLeft(whole, "0"), bytes.TrimRight(fraction, "0")

	shift := -len(fraction)
	switch {
	case len(whole) == 0 && len(fraction) == 0:
		return append(dst, '0')
	case len(whole) == 0:
		fraction = bytes.TrimLeft(fraction, "0")
	case len(fraction) == 0:
		significant := bytes.TrimRight(whole, "0")
		whole, shift = significant, len(whole)-len(significant)
	}
	if negative {
		dst = append(dst, '-')
	}
	dst = append(append(dst, whole...), fraction...)
	return appendSum(append(dst, 'e'), exponent, int64(shift))
}

// appendSum appends exponent + shift. An empty exponent is zero.
func appendSum(dst, exponent []byte, shift int64) []byte {
	const int64Digits = 18 // with room to spare for any shift
	digits := bytes.TrimLeft(exponent, "+-0")
	negative := bytes.HasPrefix(exponent, []byte("-"))

	if len(digits) <= int64Digits {
		var n int64
		for _, digit := range digits {
			n = n*10 + int64(digit-'0')
		}
		if negative {
			n = -n
		}
		return strconv.AppendInt(dst, n+shift, 10)
	}

	// Parsing takes quadratic time, so a longer exponent is left out. That makes a
	// spelling which no shorter number has.
	var n big.Int
	if len(digits) > MaxExponentDigits {
		return dst
	}
	if _, ok := n.SetString(string(digits), 10); !ok {
		return dst
	}
	if negative {
		n.Neg(&n)
	}
	return append(dst, n.Add(&n, big.NewInt(shift)).String()...)
}
