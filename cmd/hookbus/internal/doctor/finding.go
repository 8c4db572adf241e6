// Package doctor looks for what keeps events from moving, or puts them at risk. It only reads.
package doctor

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"
)

// patience is how long one check may take. A lock on a table would hold it for ever.
const patience = 10 * time.Second

// A Finding is the result of a check.
type Finding struct {
	Check string `json:"check"`
	Level Level  `json:"level"`
	Text  string `json:"text"`
	// Remedy is empty only if all is well.
	Remedy string `json:"remedy,omitempty"`
	// OutOfReach says that a server did not answer, so nothing is known of it.
	OutOfReach bool `json:"-"`
}

// Level is how bad a [Finding] is.
type Level string

const (
	// OK needs nothing.
	OK Level = "ok"
	// Warning is for what works now, but is at risk.
	Warning Level = "warning"
	// Problem is for what does not work.
	Problem Level = "problem"
)

// A check names its findings.
type check string

func (c check) ok(text string) Finding { return c.found(OK, text, "") }

func (c check) found(level Level, text, remedy string) Finding {
	return Finding{Check: string(c), Level: level, Text: text, Remedy: remedy}
}

// failed makes a finding of an error. hookbus's own end with their remedy, in parentheses. The others get
// the one given, and PostgreSQL's end with their code.
func (c check) failed(level Level, err error, remedy string) Finding {
	text := strings.Join(strings.Fields(err.Error()), " ")
	if rest, ok := strings.CutSuffix(text, ")"); ok {
		if i := strings.LastIndex(rest, " ("); i > 0 && isAdvice(rest[i+2:]) {
			text, remedy = rest[:i], rest[i+2:]
		}
	}
	return c.found(level, text, remedy)
}

// isOutOfReach tells a server's silence from its refusal.
func isOutOfReach(err error) bool {
	_, network := errors.AsType[*net.OpError](err)
	_, lookup := errors.AsType[*net.DNSError](err)
	silences := []error{context.DeadlineExceeded, io.EOF, io.ErrUnexpectedEOF, driver.ErrBadConn, mysql.ErrInvalidConn}
	return network || lookup || slices.ContainsFunc(silences, func(silence error) bool { return errors.Is(err, silence) })
}

// isAdvice tells a phrase in lower case from a code, an address, or MySQL's note on a refused login.
func isAdvice(text string) bool {
	return strings.Contains(text, " ") && 'a' <= text[0] && text[0] <= 'z' && !strings.HasPrefix(text, "using password")
}

// each makes a finding of each error, or says that all is well.
func (c check) each(level Level, errs []error, well string) (all []Finding) {
	for _, err := range errs {
		all = append(all, c.failed(level, err, "change that setting"))
	}
	if all == nil && well != "" {
		return []Finding{c.ok(well)}
	}
	return all
}
