package signer

import (
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

const defaultSource = "hookbus"

// A Message is one attempt to deliver an event.
type Message struct {
	// ID identifies the event, and is the same on every attempt. It is printable
	// ASCII without spaces.
	ID string

	// Type is the event's type, such as "payment.confirmed".
	Type string

	// OccurredAt is when the event happened.
	OccurredAt time.Time

	// Data is the payload, a compact JSON object. The caller vouches for that:
	// Data is sent as it is, without being parsed, except by the conomy formats.
	Data []byte

	// Attempt counts the attempts at this delivery, from 1.
	Attempt int

	// SentAt is when this attempt began.
	SentAt time.Time

	// Source names the application that the event comes from, as a URI reference. It is
	// signed as "hookbus" if it is empty. Of the built-in formats, only [CloudEvents]
	// carries it and the next three.
	Source string

	// Subject, Agent and OrderingKey are the event's, and may be empty.
	Subject, Agent, OrderingKey string

	// Version names the shape of Data, and may be empty. Of the built-in formats, [Standard] and
	// [CloudEvents] carry it.
	Version string

	// Test marks an event that is not real, such as a type's example. Account names whose event it is,
	// if that is not the endpoint's own tenant, as when a platform gets its merchants' events.
	//
	// Unless false or empty, these two marks are the body's members "test" and "account". The conomy
	// formats have no room for them there: see [Format.SignsMarks].
	Test    bool
	Account string
}

// Verified is a message whose signature has been checked.
//
// The signature covers every field of the message but ID and Attempt, and but Test and
// Account unless the format [Format.SignsMarks]. A field is zero where a request does not
// carry it in a form that can be read. No built-in format signs Attempt. Unless the format
// [Format.SignsType], only Data is sure to be signed.
type Verified struct {
	Message

	// IDSigned reports whether the signature covers ID. If not, ID is whatever
	// the webhook-id header said, and whoever replays the request can change it.
	// Drop duplicates by Type, OccurredAt, Unread and Data instead, leaving out
	// OccurredAt unless the format [Format.SignsType].
	IDSigned bool

	// Unread is the signed text of an id or a time that the body has in a spelling
	// that could not be read, and is otherwise empty. It is good only for telling
	// apart two events that are alike in all else. Such a body is not refused:
	// OccurredAt is zero, or IDSigned is false.
	//
	// An id is read if it is a string or a positive number. A time is read in RFC 3339, or in the
	// style of ISO 8601, SQL or HTTP with an offset, UTC or GMT. So is a Unix time from the years
	// 2000 to 2199, quoted or not, in seconds, milliseconds, microseconds or nanoseconds. A time
	// without a zone is not read, and neither is a member that is repeated.
	Unread string
}

func (m Message) validate() error {
	var problem string
	switch year := m.OccurredAt.UTC().Year(); {
	case m.ID == "" || strings.ContainsFunc(m.ID, func(r rune) bool { return r <= ' ' || r > '~' }):
		problem = "its ID must be printable ASCII without spaces, and not empty"
	case m.Type == "" || !isPlainText(m.Type):
		problem = "its Type must be UTF-8 without control characters, and not empty"
	case !isPlainText(m.Version) || !isPlainText(m.Account):
		problem = "its Version and Account must be UTF-8 without control characters"
	case len(m.Data) < 2 || m.Data[0] != '{' || m.Data[len(m.Data)-1] != '}':
		problem = "its Data must be a compact JSON object"
	case year < 0 || year > 9999:
		problem = "its OccurredAt must have a year of four digits"
	case m.SentAt.Unix() < 0:
		problem = "its SentAt must be set to the time of the attempt"
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", ErrInvalidMessage, problem)
}

func isPlainText(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
