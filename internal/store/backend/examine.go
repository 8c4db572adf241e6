package backend

import "context"

// An Examiner looks for faults, on behalf of an operator.
type Examiner interface {
	// Examine looks at the way that the database is set up. It changes nothing, and works on
	// tables of any version, or none.
	Examine(ctx context.Context) (Examination, error)
	// LockHolders describes the sessions that are most likely to hold a lock which the bus
	// waits for, or is empty. Unless one is known to, it leaves out any that may only be publishing.
	LockHolders(ctx context.Context, known bool) (string, error)
}

// An Examination lists faults. Each has its remedy at its end, in parentheses.
type Examination struct {
	// Database says which one was examined, and as whom.
	Database string
	// Grants are the rights that the role lacks.
	Grants []error
	// Obstacles are the other faults that keep a bus from working.
	Obstacles []error
	// Risks are those that can lose or delay events later.
	Risks []error
}
