package record

import "errors"

// Parts names parts of an endpoint.
type Parts struct {
	// Settings and Secrets cannot be changed while they are unread, and stay as they are stored.
	Settings, Secrets bool
	// Wants is which of the events in its scope it gets.
	Wants bool
}

// ErrUnreadable matches every [Endpoint.Unreadable].
var ErrUnreadable = errors.New("this process cannot read the endpoint")

// unreadableError makes an error match ErrUnreadable without adding to its text.
type unreadableError struct{ error }

func (e unreadableError) Unwrap() []error { return []error{e.error, ErrUnreadable} }

// SetUnreadable gives e a cause for being unreadable, unless it has one.
func (e *Endpoint) SetUnreadable(cause error) {
	if e.Unreadable == nil {
		e.Unreadable = unreadableError{cause}
	}
}

// DiscardLostSecrets lets e be given new secrets in place of unread ones, unless there is a
// sign that a later release could read those.
func (e *Endpoint) DiscardLostSecrets() {
	if e.Unread.Secrets && !e.Unread.Settings && len(e.Needs.Unmet()) == 0 {
		e.Unreadable, e.Unread = nil, Parts{}
	}
}
