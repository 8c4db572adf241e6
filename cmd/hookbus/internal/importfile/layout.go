package importfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/hookbus/hookbus/internal/spelling"
)

// A field is what a column can hold. Its text is its name in the HTTP API, if it has one.
type field string

const (
	tenantField         field = "tenant"
	nameField           field = "name"
	urlField            field = "url"
	secretField         field = "secret"
	descriptionField    field = "description"
	eventsField         field = "events"
	filterField         field = "filter"
	versionField        field = "version"
	agentField          field = "agentId"
	formatField         field = "format"
	retryField          field = "retry"
	headersField        field = "headers"
	rateLimitField      field = "rateLimit"
	maxConcurrencyField field = "maxConcurrency"
	statusField         field = "status"
	disabledField       field = "disabled"
	deletedField        field = "deleted"
)

// aliases has the other headings that each field goes by, as [fold] spells them.
var aliases = map[field][]string{
	tenantField: {
		"tenantid", "org", "orgid", "organization", "organizationid", "organisation", "organisationid",
		"customer", "customerid", "account", "accountid", "merchant", "merchantid",
	},
	nameField:           {"id", "uid", "externalid", "endpointid", "endpointname", "webhookid", "webhookname"},
	urlField:            {"uri", "endpointurl", "webhookurl", "targeturl", "callbackurl", "destinationurl"},
	secretField:         {"signingsecret", "signingkey", "secretkey", "sharedsecret", "endpointsecret", "webhooksecret", "hmacsecret"},
	descriptionField:    {"label"},
	eventsField:         {"event", "eventtype", "eventtypes", "enabledevents", "subscribedevents", "filtertypes", "topics"},
	filterField:         nil,
	versionField:        {"apiversion"},
	agentField:          {"agent"},
	formatField:         nil,
	retryField:          {"policy", "retrypolicy"},
	headersField:        {"customheaders"},
	rateLimitField:      nil,
	maxConcurrencyField: nil,
	statusField:         {"state", "active", "isactive", "enabled", "isenabled"},
	disabledField:       {"isdisabled"},
	deletedField:        {"isdeleted", "deletedat"},
}

// hints are parts of a heading whose column may decide what an endpoint gets, or whether it lets
// the bus in. Such a column is not ignored unasked, unless another has that field.
var hints = map[field][]string{
	eventsField:  {"event", "topic", "subscri"},
	statusField:  {"status", "active", "enabled", "disabled", "paused", "suspended"},
	deletedField: {"deleted", "archived", "removed"},
	headersField: {"header", "auth", "password", "token", "cert", "tls"},
	filterField:  {"filter", "channel"},
	agentField:   {"agent"},
	secretField:  {"secret"},
	formatField:  {"signature", "scheme"},
}

// modeHeadings are those of a column by which a list mixes what belongs to two buses.
var modeHeadings = []string{"mode", "livemode", "testmode", "live", "islive", "test", "istest", "sandbox", "issandbox", "env", "environment"}

// fold leaves a heading's letters and digits, in lower case, up to any remark in parentheses.
func fold(heading string) string {
	heading, _, _ = strings.Cut(heading, "(")
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// named returns the field that a heading names, or "".
func named(heading string) field {
	heading = fold(heading)
	for f, others := range aliases {
		if strings.EqualFold(heading, string(f)) || slices.Contains(others, heading) {
			return f
		}
	}
	return ""
}

// layout says where a row has each field.
type layout struct {
	// chosen is [Options.Columns], by folded headings.
	chosen   map[string]field
	defaults map[field]string
	columns  map[field]int
}

func newLayout(o Options) (layout, error) {
	l := layout{make(map[string]field), make(map[field]string), make(map[field]int)}
	// What is no field may be a secret, given in the wrong place.
	unknown := func(flag string) error {
		return fmt.Errorf("%s names an unknown field (there are %s)", flag, strings.Trim(fmt.Sprint(slices.Sorted(maps.Keys(aliases))), "[]"))
	}
	for heading, name := range o.Columns {
		if l.chosen[fold(heading)] = named(name); name != "" && named(name) == "" {
			return l, unknown("--column")
		}
	}
	for name, text := range o.Defaults {
		switch f := named(name); f {
		case "":
			return l, unknown("--set")
		case secretField, headersField:
			return l, fmt.Errorf("--set cannot give the %s, since other users of a machine can read arguments (add a column)", f)
		default:
			l.defaults[f] = trim(text)
		}
	}
	return l, nil
}

// fieldOf returns a heading's field, and how strong its claim to it is.
func (l layout) fieldOf(heading string) (f field, claim int) {
	if f, ok := l.chosen[fold(heading)]; ok {
		return f, 3
	}
	if f = named(heading); f == "" {
		return "", 0
	} else if strings.EqualFold(fold(heading), string(f)) {
		return f, 2
	}
	return f, 1
}

func (l layout) isHeader(headings []string) bool {
	var fields []field
	for _, heading := range headings {
		if f, _ := l.fieldOf(heading); f != "" {
			fields = append(fields, f)
		}
	}
	return len(fields) > 1 && slices.Contains(fields, urlField)
}

// match finds each field's column.
func (l layout) match(headings []string) (warnings []string, _ error) {
	claims := make(map[field]int)
	for i, heading := range headings {
		if f, claim := l.fieldOf(heading); f != "" && claim > claims[f] {
			l.columns[f], claims[f] = i, claim
		}
	}
	if len(headings) > 0 && !l.has(urlField) {
		return nil, errors.New("no member is named url (give --column 'NAME=url')")
	}
	for i, heading := range headings {
		switch f, claim := l.fieldOf(heading); {
		case f != "" && l.columns[f] == i, f == "" && claim > 0, fold(heading) == "":
		// Of "Tenant" and "Tenant ID", either may be the right one. Only for a label does it not matter.
		case f != "" && (claim == claims[f] || f != nameField && f != descriptionField && claims[f] < 3):
			return nil, fmt.Errorf("the columns %.40q and %.40q both give the %s (ignore one, as in --column '%.40[2]s=')", headings[l.columns[f]], heading, f)
		case slices.Contains(modeHeadings, fold(heading)):
			return nil, fmt.Errorf("the column %.40q may tell test endpoints from live ones, and all go to one bus (keep only its rows, and give --column '%.40[1]s=')", heading)
		case f == "" && l.resembled(heading) != "":
			return nil, fmt.Errorf("the column %.40q is unknown, and may be about the %s (give --column '%.40[1]s=%[2]s', or --column '%.40[1]s=' to ignore it)", heading, l.resembled(heading))
		default:
			warnings = append(warnings, fmt.Sprintf("the column %.40q is ignored", heading))
		}
	}
	if len(headings) > 0 && !l.has(tenantField) {
		return nil, errors.New("no column gives the tenant (give --column 'HEADING=tenant', or --set tenant=ID)")
	}
	if !l.has(nameField) {
		warnings = append(warnings, "no column gives a name, so each endpoint is named after its URL")
	}
	return warnings, nil
}

func (l layout) has(f field) bool {
	_, found := l.columns[f]
	return found || l.defaults[f] != ""
}

// resembled returns a field that no column gives, and that an unknown heading may be meant for.
func (l layout) resembled(heading string) field {
	heading = fold(heading)
	for _, f := range slices.Sorted(maps.Keys(aliases)) {
		_, edits := spelling.Nearest(heading[:min(len(heading), 40)], []string{string(f)})
		hinted := slices.ContainsFunc(hints[f], func(hint string) bool { return strings.Contains(heading, hint) })
		if !l.has(f) && (f != statusField || !l.has(disabledField)) && (hinted || edits <= len(f)/3) {
			return f
		}
	}
	return ""
}

// cell returns a field's text in a row.
func (l layout) cell(cells []string, f field) string {
	if i, found := l.columns[f]; found && i < len(cells) {
		return cmp.Or(cells[i], l.defaults[f])
	}
	return l.defaults[f]
}
