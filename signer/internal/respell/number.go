package respell

import (
	"bytes"
	"math"
	"strconv"
	"strings"
)

// maxPythonDigits is the length of the longest integer that Python parses by
// default.
const maxPythonDigits = 4300

func (s *speller) number() error {
	rest := bytes.TrimLeft(s.in, "0123456789+-.eE")
	literal := string(s.in[:len(s.in)-len(rest)])
	spelled, ok := s.dialect.spellNumber(literal)
	if !ok {
		return &NumberError{Path: describe(s.path)}
	}
	s.out, s.in = append(s.out, spelled...), rest
	return nil
}

// spellNumber reports false if the dialect has no spelling with the value of
// literal. Zero is one value, whatever its sign.
func (d Dialect) spellNumber(literal string) (string, bool) {
	if d == Go {
		return spellGoNumber(literal), true
	}
	if d == Python && !strings.ContainsAny(literal, ".eE") {
		if literal == "-0" {
			return "0", true
		}
		return literal, len(strings.TrimPrefix(literal, "-")) <= maxPythonDigits
	}
	f, ok := parseDouble(literal)
	if d == Python {
		return spellPythonFloat(f), ok
	}
	return spellJavaScriptNumber(f), ok
}

func spellJavaScriptNumber(f float64) string {
	switch size := math.Abs(f); {
	case size == 0:
		return "0"
	case size < 1e-6 || size >= 1e21:
		return strings.Replace(strconv.FormatFloat(f, 'e', -1, 64), "e-0", "e-", 1)
	default:
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
}

// spellGoNumber suits whichever type could hold the number. An integer type keeps the
// digits, and a float64 is written as in JavaScript. What neither holds needs a type
// that keeps the text.
func spellGoNumber(literal string) string {
	if literal != "-0" && !strings.ContainsAny(literal, ".eE") {
		return literal
	}
	if f, ok := parseDouble(literal); ok {
		return spellJavaScriptNumber(f)
	}
	return literal
}

func spellPythonFloat(f float64) string {
	switch size := math.Abs(f); {
	case size != 0 && size < 1e-4 || size >= 1e16:
		return strconv.FormatFloat(f, 'e', -1, 64)
	case f == math.Trunc(f):
		return strconv.FormatFloat(f, 'f', -1, 64) + ".0"
	default:
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
}

// parseDouble returns the double nearest to literal. Each language writes a
// double in the fewest digits that identify it, so the result is ok if those
// digits have the value of literal: true of 0.1, though no double equals it.
func parseDouble(literal string) (f float64, ok bool) {
	given, ok := parseDecimal(literal)
	if !ok {
		return 0, false
	}
	// ParseFloat misjudges a long run of zeros that a long exponent makes up for,
	// so it is given the reduced form.
	f, err := strconv.ParseFloat(given.String(), 64)
	if err != nil {
		return 0, false
	}
	written, ok := parseDecimal(strconv.FormatFloat(f, 'e', -1, 64))
	return f, ok && written == given
}

// A decimal is sign 0.digits × 10^exponent. Digits neither starts nor ends with
// a zero, so that equal numbers of one sign are equal decimals.
type decimal struct {
	sign, digits string
	exponent     int64
}

// parseDecimal reduces a JSON number without ever expanding its exponent. It
// reports false if the exponent is too long to hold.
func parseDecimal(literal string) (decimal, bool) {
	var d decimal
	if literal[0] == '-' {
		d.sign, literal = "-", literal[1:]
	}
	mantissa, exponent := literal, "0"
	if i := strings.IndexAny(literal, "eE"); i >= 0 {
		mantissa, exponent = literal[:i], literal[i+1:]
	}
	whole, fraction, _ := strings.Cut(mantissa, ".")
	significant := strings.TrimLeft(whole+fraction, "0")
	if significant == "" {
		return d, true
	}
	power, err := strconv.ParseInt(exponent, 10, 32)
	d.digits = strings.TrimRight(significant, "0")
	d.exponent = power + int64(len(significant)-len(fraction))
	return d, err == nil
}

func (d decimal) String() string {
	return d.sign + "0." + d.digits + "e" + strconv.FormatInt(d.exponent, 10)
}
