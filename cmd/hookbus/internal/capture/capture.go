// Package capture reads a request as people have it: from a proxy, a log, a browser or an editor.
// Its errors quote nothing, since a header may hold a token.
package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A Request is a webhook as it was captured.
type Request struct {
	Header http.Header
	Body   []byte
}

// Decode returns a file's text in UTF-8, if a byte-order mark names its encoding, and otherwise as it is.
func Decode(file []byte) []byte {
	text, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), file) // It replaces what it cannot read.
	return text
}

// Parse reads a whole request: as HTTP, as JSON with the members "headers" and "body", or as a body alone.
func Parse(file []byte) (Request, error) {
	text := Decode(file)
	switch start := bytes.TrimSpace(text); {
	case len(start) == 0:
		return Request{}, errors.New("it is empty")
	case start[0] == '{':
		return parseJSON(text)
	}
	header, body, err := cutHeaders(text)
	if err == nil {
		body, err = unframe(header, body)
	}
	return Request{header, body}, err
}

// ParseHeaders reads headers alone: as lines, or as a JSON object. It ignores a body after them.
func ParseHeaders(file []byte) (http.Header, error) {
	text := Decode(file)
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		return parseJSONHeaders(text)
	}
	header, _, err := cutHeaders(text)
	return header, err
}

var (
	// notHeader matches a request line, a pseudo-header of HTTP/2, and the remarks of "curl -v".
	notHeader = regexp.MustCompile(`^([A-Z]+ \S+ HTTP/\S+$|POST \S+$|:[a-z]+:|\* |[{}] \[\d+ bytes)`)
	// headerLine takes a tab for the colon, as in a copy of a table.
	headerLine = regexp.MustCompile(`^([\w.!#$%&'*+^|~-]+)(?: *:|\t)(.*)$`)
)

// cutHeaders reads lines up to an empty one, or to the brace that begins the body.
func cutHeaders(text []byte) (header http.Header, body []byte, err error) {
	header, body = make(http.Header), text
	number := 0
	for raw := range bytes.Lines(text) {
		number++
		line := strings.TrimSpace(strings.TrimPrefix(string(raw), ">"))
		match := headerLine.FindStringSubmatch(line)
		switch {
		case line == "" && len(header) > 0:
			return header, body[len(raw):], nil
		case line == "" || notHeader.MatchString(line):
		case line[0] == '{':
			return header, body, nil
		case strings.HasPrefix(line, "curl "):
			return nil, nil, errors.New("it is a curl command (give each of its headers with -H, and its data in a file with --body)")
		case strings.HasPrefix(line, "HTTP/"):
			return nil, nil, errors.New("it is an answer (give the request)")
		case strings.ContainsRune(line, 0):
			return nil, nil, errors.New("it is not text in UTF-8 (save it in that encoding)")
		case match == nil || strings.Contains(line, "\r"):
			return nil, nil, fmt.Errorf(`line %d is not a header like "Name: value"`, number)
		default:
			add(header, match[1], match[2])
		}
		body = body[len(raw):]
	}
	return header, body, nil
}

// add also takes a name as CGI spells it, such as HTTP_WEBHOOK_ID.
func add(header http.Header, name, value string) {
	header.Add(strings.ReplaceAll(strings.TrimPrefix(name, "HTTP_"), "_", "-"), strings.TrimSpace(value))
}

// unframe returns the body that a server would have read. Tools often leave the headers of
// framing on a body that they have decoded or changed, so those count only where they fit.
func unframe(header http.Header, body []byte) ([]byte, error) {
	if strings.EqualFold(header.Get("Transfer-Encoding"), "chunked") && !bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) {
		// An editor may have changed the line breaks, or dropped the last.
		for _, framed := range [][]byte{body, bytes.ReplaceAll(body, []byte("\n"), []byte("\r\n"))} {
			whole := io.MultiReader(bytes.NewReader(framed), strings.NewReader("\r\n"))
			if joined, err := io.ReadAll(httputil.NewChunkedReader(whole)); err == nil {
				return joined, nil
			}
		}
		return nil, errors.New("its chunks are cut short, or their sizes are wrong")
	}
	if n, ok := ContentLength(header); ok && n <= len(body) && len(bytes.TrimSpace(body[n:])) == 0 {
		return body[:n], nil
	}
	return body, nil
}

// ContentLength returns the size that headers give their body, if they do.
func ContentLength(header http.Header) (int, bool) {
	n, err := strconv.Atoi(header.Get("Content-Length"))
	return n, err == nil && n >= 0
}
