package backend

import (
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Wording supplies the parts of shared statements that differ only in their text. It takes SQL and
// returns SQL: values come as placeholders, and never from users.
type Wording interface {
	// Phrases returns the same for as long as the backend is open.
	Phrases() Phrases
	// Via returns what follows FROM to find rows by a path, whatever the statistics say: its table with
	// the alias, and WHERE with a condition that holds for the path's rows and no others. AND may follow.
	Via(path Path, alias string) string
	// Unindexed returns an expression with the value of one for text, that no index serves.
	Unindexed(text string) string
	// UnindexedNumber is Unindexed for a number.
	UnindexedNumber(number string) string
	// Within returns the condition that a row is in a stretch of an index. The query should order
	// by both of its columns, so that no other index has the order that is asked for.
	Within(s Stretch) string
	// After returns the condition that a row comes after the values x and y, in an index by the columns a and b.
	After(a, b, x, y string) string
	// Keys returns what follows FROM for a table w of at least one delivery, with the columns event_id and endpoint.
	Keys(args *sqldb.Args, keys []record.Key) string
}

// A Stretch is the rows that have a Value in one Column of an index, and lie between From and To in the Next.
type Stretch struct {
	Column, Value  string
	Next, From, To string
	// Closed includes both ends, and otherwise neither is.
	Closed bool
}

// OfServer separates the two parts of [Phrases.Database].
const OfServer = " of the server started at "

// Phrases are expressions, unless they say otherwise.
type Phrases struct {
	// Now is the server's clock, as a [record.Time]. It is empty if there is no server.
	Now string
	// Strict holds if even a lone statement must go through [sqldb.Sessions.Transact].
	Strict string
	// Database names the database and then its server, and differs for any copy. It is empty if there is no server.
	Database string

	// EventSeq rises with each row e of hookbus_events, whatever the clocks say. It may be zero in release 1's.
	EventSeq string
	// GivenKey is an event's idempotency_key without the scope that [StoredKey] may have added.
	GivenKey string
	// FullName is an endpoint's tenant, a slash and its name.
	FullName string
	// ArchivedRequest is what was sent in the row a of hookbus_attempts.
	ArchivedRequest string
	// ArchivedRequests is the table that has those, as the column "request" under an attempt's key.
	ArchivedRequests string
	// ForShare ends a query whose rows must not change before its transaction has ended. It may be empty.
	ForShare string
}
