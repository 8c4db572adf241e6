package signer

import (
	"cmp"
	"net/http"
	"net/url"
)

// The headers that carry a message's marks, which are its Test and its Account. No built-in
// format signs them.
const (
	// TestHeader is "true" on a test, in every format.
	TestHeader = "Webhook-Test"
	// AccountHeader has the account, percent-encoded, unless the format [Format.SignsMarks].
	AccountHeader = "Webhook-Account"
)

// SignsMarks reports whether the signature covers a message's Test and Account. If not, they
// are sent as [TestHeader] and [AccountHeader], which whoever replays a request can change.
func (f Format) SignsMarks() bool { return f.def.SignsMarks }

func (f Format) writeMarks(m Message, header http.Header) {
	if m.Test {
		header.Set(TestHeader, "true")
	}
	if m.Account != "" && !f.def.SignsMarks {
		header.Set(AccountHeader, url.PathEscape(m.Account))
	}
}

func (f Format) readMarks(m *Message, header http.Header) {
	if f.def.SignsMarks {
		return
	}
	account := header.Get(AccountHeader)
	if plain, err := url.PathUnescape(account); err == nil {
		account = plain
	}
	m.Test, m.Account = m.Test || header.Get(TestHeader) == "true", cmp.Or(m.Account, account)
}
