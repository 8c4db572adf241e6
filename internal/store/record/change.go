package record

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// ChangePrefix begins the id of a [Change].
const ChangePrefix = "chg_"

// Change is an entry of an endpoint's history. What has a name in JSON is stored as that.
type Change struct {
	ID       string     `json:"-"`
	Tenant   string     `json:"-"`
	Endpoint EndpointID `json:"-"`
	At       Time       `json:"-"`

	Kind   string           `json:"kind"`
	Actor  Actor            `json:"actor"`
	Fields map[string]Field `json:"fields,omitempty"`
}

// The kinds of change.
const (
	ChangeAdded    = "added"
	ChangeEdited   = "edited"
	ChangeRotated  = "rotated"
	ChangeRevealed = "revealed"
	ChangeHeld     = "held"
	ChangeLifted   = "lifted"
	ChangeDeleted  = "deleted"
)

// Actor is who has made a change.
type Actor struct {
	Kind string `json:"kind"`
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

// ActorBus is the kind of the [Actor] that disables failing endpoints.
const ActorBus = "bus"

// Field is a value before and after a change, in JSON. Nil is none.
type Field struct {
	Old json.RawMessage `json:"old,omitempty"`
	New json.RawMessage `json:"new,omitempty"`
}

// A change covers every member of [Settings] and [Secrets], so that one which is added to them
// cannot be forgotten. A setting is shown and a secret masked, but for these.
var (
	// bookkeeping is the bus's own, and left out.
	bookkeeping = []string{"trustedSince", "backfilled", "afterCatchUp", "receiptKey", "needs", "previous", "previousUntil"}
	// sealedOnly is stored among the secrets so that nobody can alter it, and is shown.
	sealedOnly = []string{"oauth2.clientID", "oauth2.scope", "oauth2.audience", "oauth2.resource"}
	// urls are shown without what may be a credential.
	urls = []string{"url", "oauth2.tokenURL"}
	// lengthy is shown as the hash of its text.
	lengthy = []string{"tls.certificate", "tls.rootCAs"}
	// apiNames has the names that the HTTP API spells otherwise.
	apiNames = map[string]string{
		"agent": "agentId", "policy": "retry", "current": "secret",
		"oauth2.tokenURL": "oauth2.tokenUrl", "oauth2.clientID": "oauth2.clientId", "oauth2.scope": "oauth2.scopes",
	}
)

// ChangeOf describes the step from old, which is zero for a new endpoint, to e. The result has
// no Kind if nothing differs.
func ChangeOf(old, e *Endpoint, actor Actor) Change {
	c := Change{Tenant: e.Tenant, Endpoint: e.ID, Actor: actor, Fields: make(map[string]Field)}
	before, after := old.values(), e.values()
	either := maps.Clone(before)
	maps.Copy(either, after)
	for name := range either {
		if was, is := before[name], after[name]; !bytes.Equal(was.text, is.text) && !slices.Contains(bookkeeping, name) {
			c.Fields[cmp.Or(apiNames[name], name)] = Field{was.shown(name), is.shown(name)}
		}
	}
	switch {
	case old.ID == 0:
		c.Kind = ChangeAdded
	case e.Status == Deleted:
		c.Kind = ChangeDeleted
	case old.OnHold() && !e.OnHold():
		c.Kind = ChangeLifted
	case old.Hold.Reason != e.Hold.Reason:
		c.Kind = ChangeHeld
	case old.Secrets.Current != e.Secrets.Current || old.Secrets.PreviousUntil != e.Secrets.PreviousUntil:
		c.Kind = ChangeRotated
		if until := e.Secrets.PreviousUntil; until != 0 {
			c.Fields["oldSecretExpiresAt"] = Field{New: jsonOf(until.UTC())}
		}
	case len(c.Fields) > 0:
		c.Kind = ChangeEdited
	}
	return c
}

const mask = "***"

// value is one member of an endpoint.
type value struct {
	text   json.RawMessage
	secret bool
}

func (v value) shown(name string) json.RawMessage {
	var text string
	_ = json.Unmarshal(v.text, &text) // Only those that are text need it.
	switch {
	case v.text == nil:
		return nil
	case slices.Contains(urls, name):
		return jsonOf(maskURL(text))
	case slices.Contains(lengthy, name):
		return jsonOf(fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(text))))
	case v.secret && !slices.Contains(sealedOnly, name):
		return jsonOf(mask)
	}
	return v.text
}

var (
	longPart   = regexp.MustCompile(`[^/]{16,}`)
	plainWords = regexp.MustCompile(`^(?:(?:[A-Z]?[a-z]{1,15}|v\d+)(?:[-_.]|$))+$`)
)

// maskURL hides what may be a credential: the user, the values in the query, the fragment, and
// all but the start of each long part of the path that is not plain words.
func maskURL(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return mask
	}
	shown := u.Scheme + "://" + u.Host + longPart.ReplaceAllStringFunc(u.EscapedPath(), func(part string) string {
		if plainWords.MatchString(part) {
			return part
		}
		return part[:4] + mask
	})
	if u.RawQuery == "" {
		return shown
	}
	params := strings.Split(u.RawQuery, "&")
	for i, param := range params {
		if name, value, _ := strings.Cut(param, "="); strings.Trim(value, "=") == "" {
			params[i] = mask // It may be a token by itself, with padding.
		} else {
			params[i] = name + "=" + mask
		}
	}
	return shown + "?" + strings.Join(params, "&")
}

// values lists the members that e has. The objects among its secrets are taken apart, as in "tls.key".
func (e *Endpoint) values() map[string]value {
	all := make(map[string]value)
	if e.ID == 0 || e.Status == Deleted {
		return all
	}
	shown := struct {
		Settings
		Name       string         `json:"name,omitempty"`
		Status     EndpointStatus `json:"status"`
		Pull       bool           `json:"pull,omitempty"`
		Version    string         `json:"version,omitempty"`
		HoldReason string         `json:"holdReason,omitempty"`
	}{e.Settings, e.Name, e.ShownStatus(), e.Pull, e.Version, e.Hold.Reason}
	for name, text := range membersOf(jsonOf(shown)) {
		all[name] = value{text: text}
	}
	for name, text := range membersOf(jsonOf(e.Secrets)) {
		if text[0] != '{' {
			all[name] = value{text, true}
			continue
		}
		for inner, text := range membersOf(text) {
			all[name+"."+inner] = value{text, true}
		}
	}
	return all
}

func jsonOf(v any) json.RawMessage {
	text, _ := json.Marshal(v) // What fails here also keeps the endpoint from being stored.
	return text
}

func membersOf(object json.RawMessage) (members map[string]json.RawMessage) {
	_ = json.Unmarshal(object, &members) // It is from jsonOf.
	return members
}
