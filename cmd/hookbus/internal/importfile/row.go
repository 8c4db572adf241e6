package importfile

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
)

// maxRowBytes keeps one row from making a request too large for the others in it.
const maxRowBytes = 32 << 10

// errNoEndpoint is for a row such as a total, a remark or a rule.
var errNoEndpoint = errors.New("no endpoint")

// reader turns rows into endpoints. What only the application can judge, it leaves to that.
type reader struct {
	layout
	newSecrets bool
	// guessed says that the encoding was.
	guessed bool
}

func (r reader) endpoint(cells []string) (ep api.Import, _ error) {
	cell := func(f field) string { return r.cell(cells, f) }
	if cell(urlField)+cell(secretField) == "" && (cell(nameField) == "" || cell(tenantField) == "") && !slices.ContainsFunc(cells, hasURL) {
		return ep, errNoEndpoint
	}
	if deleted, err := isDeleted(cell(deletedField)); err != nil || deleted {
		return ep, cmp.Or(err, errNoEndpoint)
	}
	if size := len(strings.Join(cells, "")); size > maxRowBytes {
		return ep, fmt.Errorf("it has %d bytes, and the limit is %d", size, maxRowBytes)
	}
	ep = api.Import{
		Tenant: cell(tenantField), Name: cell(nameField), URL: cell(urlField), Secret: cell(secretField),
		Description: strings.Join(strings.Fields(cell(descriptionField)), " "), // It has room for one line.
		Version:     cell(versionField), AgentID: cell(agentField), Format: strings.ToLower(cell(formatField)), Retry: cell(retryField),
	}
	if !r.has(nameField) {
		// A URL may be too long for a name, or hold a token.
		ep.Name = fmt.Sprintf("url-%.8x", sha256.Sum256([]byte(ep.URL)))
	}
	var errs [6]error
	ep.Events, errs[0] = parseEvents(cell(eventsField))
	ep.Filter, errs[1] = parseFilter(cell(filterField))
	ep.Headers, errs[2] = parseHeaders(cell(headersField))
	ep.RateLimit, errs[3] = parseCount(rateLimitField, cell(rateLimitField))
	ep.MaxConcurrency, errs[4] = parseCount(maxConcurrencyField, cell(maxConcurrencyField))
	ep.Status, errs[5] = parseStatus(cell(statusField), cell(disabledField))
	return ep, cmp.Or(r.checkWhole(ep), r.checkIntact(cells), cmp.Or(errs[:]...), checkFormatKnown(ep))
}

func hasURL(cell string) bool { return strings.Contains(cell, "://") }

func (r reader) checkWhole(ep api.Import) error {
	switch {
	case ep.URL == "":
		return errors.New("url is missing")
	case ep.Tenant == "":
		return errors.New("tenant is missing")
	case ep.Name == "":
		return errors.New("name is missing")
	case ep.Secret == "" && !r.newSecrets:
		return errors.New("secret is missing (with --new-secrets one is made, which the receiver does not have)")
	}
	return nil
}

// checkFormatKnown refuses to take a secret for Standard Webhooks' just because it reads as base64, as any in hex does.
func checkFormatKnown(ep api.Import) error {
	if ep.Format == "" && ep.Secret != "" && !hasSecretPrefix(ep.Secret) {
		return errors.New("format is missing, and the secret does not begin with whsec_ (say how the receiver verifies, in a column or with --set format=NAME)")
	}
	return nil
}

func hasSecretPrefix(text string) bool {
	return strings.HasPrefix(text, "whsec_") || strings.HasPrefix(text, "whsk_")
}

var (
	// nothing matches what a script or a person writes for an empty cell.
	nothing = regexp.MustCompile(`(?i)^(?:none|nan|null|<?nil>?|undefined|n/a|<na>|-)$`)
	// mangled matches what a spreadsheet makes of a long number, a whole one, or a text that begins like a formula.
	mangled = regexp.MustCompile(`^(?:\d(?:[.,]\d+)?[Ee]\+\d+|\d+[.,]0+|#[A-Z/0]+[?!]|#N/A|#{3,}|Err:\d+)$`)
	// hidden matches a secret as a dashboard shows it.
	hidden = regexp.MustCompile(`(?i)\*{3}|•|…|\.{3}|^\W?(?:redacted|hidden|filtered|n/a|none|-)\W?$`)
)

// checkIntact looks for damage that would pass every later check, and make an endpoint that gets
// nothing, or whose receiver refuses all.
func (r reader) checkIntact(cells []string) error {
	for _, f := range []field{tenantField, nameField, secretField, agentField, urlField, headersField, filterField} {
		switch text := r.cell(cells, f); {
		case mangled.MatchString(text):
			return fmt.Errorf("%s looks changed by a spreadsheet, as in 1.2E+15, 12.0 or #NAME? (export it again, as text)", f)
		case strings.Contains(text, "\ufffd"), r.guessed && strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }):
			return fmt.Errorf("%s has a character of an unknown encoding (export it again, in UTF-8)", f)
		case f == secretField && hidden.MatchString(text):
			return errors.New("secret looks masked or cut short (export the secret itself)")
		case (f == tenantField || f == agentField) && nothing.MatchString(text):
			return fmt.Errorf("%s is a word for no value, such as None or N/A (fill the cell in, or empty it)", f)
		case (f == tenantField || f == nameField || f == agentField) && hasSecretPrefix(text):
			return fmt.Errorf("%s looks like a secret, and would be stored and shown in the clear (check the order of the cells)", f)
		case f != headersField && f != filterField && (strings.HasPrefix(text, "{") || strings.HasPrefix(text, "[")) && json.Valid([]byte(text)):
			return fmt.Errorf("%s is a list or an object, and must be one text", f)
		}
	}
	return nil
}

// trim also takes off the unseen characters that come along with a paste.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

// parseEvents takes a list as JSON, PostgreSQL, Python or a person writes it.
func parseEvents(text string) ([]string, error) {
	if text == "" {
		return nil, nil
	}
	patterns := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;|"'[]{}`, r) })
	if len(patterns) == 0 {
		return nil, errors.New(`events is an empty list, which may mean all or none (write "*" for all)`)
	}
	return patterns, nil
}

func parseFilter(text string) (filter api.Filter, _ error) {
	if text != "" && json.Unmarshal([]byte(text), &filter) != nil {
		return nil, errFilter
	}
	for _, values := range filter {
		if values[0] != '[' {
			return nil, errFilter
		}
	}
	return filter, nil
}

var errFilter = errors.New(`filter must be a JSON object of lists, such as {"currency": ["EUR"]}`)

// parseHeaders takes a JSON object, or lines as in HTTP.
func parseHeaders(text string) (headers map[string]string, _ error) {
	if text == "" || json.Unmarshal([]byte(text), &headers) == nil {
		return headers, nil
	}
	headers = make(map[string]string)
	for line := range strings.Lines(text) {
		name, value, ok := strings.Cut(line, ":")
		if _, twice := headers[trim(name)]; !ok || twice || strings.ContainsAny(name, "{[") {
			return nil, errors.New(`headers must be a JSON object of strings, or a line "Name: value" for each`)
		}
		headers[trim(name)] = trim(value)
	}
	return headers, nil
}

// count leaves out 1.000 and 1,000, each of which is one to some and a thousand to others.
var count = regexp.MustCompile(`^(?:\d+(?:[.,]00?)?|\d(?:[.,]\d+)?[Ee]\+?\d+)$`)

func parseCount(f field, text string) (int, error) {
	if text == "" {
		return 0, nil
	}
	text = strings.Join(strings.Fields(text), "")
	n, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64) // The pattern judges it.
	if count.MatchString(text) && n <= math.MaxInt32 && n == math.Trunc(n) {
		return int(n), nil
	}
	return 0, fmt.Errorf("%s must be a whole number, in digits alone", f)
}

var truths = map[string]bool{
	"true": true, "t": true, "yes": true, "y": true, "1": true, "on": true,
	"false": false, "f": false, "no": false, "n": false, "0": false, "off": false,
}

func parseStatus(status, disabled string) (string, error) {
	status = strings.ToLower(status)
	isActive, isTruth := truths[status]
	isDisabled, known := truths[strings.ToLower(disabled)]
	switch {
	case disabled != "" && !known:
		return "", errors.New("disabled must be true or false")
	case isDisabled, isTruth && !isActive, status == api.Disabled, status == "inactive":
		return api.Disabled, nil
	case status == api.Paused:
		return api.Paused, nil
	case isActive, status == api.Active, status == "enabled", status == "" && known:
		return api.Active, nil
	case status != "":
		return "", errors.New("status must be active, paused or disabled, or true or false")
	}
	return "", nil
}

// isDeleted takes a time for true.
func isDeleted(text string) (bool, error) {
	if deleted, known := truths[strings.ToLower(text)]; known || text == "" {
		return deleted, nil
	}
	if text[0] < '0' || text[0] > '9' {
		return false, errors.New("deleted must be true, false or a time")
	}
	return !strings.HasPrefix(text, "000"), nil // MySQL and Go write no time as one in the year 0 or 1.
}
