// Package unpack undoes the Content-Encoding of a request from a stranger.
package unpack

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// DefaultLimit is the size that a body may have, unless its receiver sets another.
const DefaultLimit = 2 << 20

// The errors of [Body] wrap one of these.
var (
	ErrEncoding = errors.New("unsupported Content-Encoding")
	ErrDamaged  = errors.New("the body is not the gzip that Content-Encoding says")
	ErrTooLarge = errors.New("the body is past the limit")
)

// Body returns a body as it was before it was compressed, and whether it was. It unpacks
// no more than limit bytes. After an error it returns what it was given.
//
// JSON is taken as it is, whatever the header says: a proxy may unpack a body and leave the
// header, and some senders name their character set there.
func Body(header http.Header, arrived []byte, limit int64) (body []byte, packed bool, err error) {
	switch names := Encodings(header); {
	case len(names) == 0 || json.Valid(bytes.TrimPrefix(arrived, []byte("\ufeff"))):
		return arrived, false, nil
	case len(names) > 1 || names[0] != "gzip" && names[0] != "x-gzip":
		return arrived, false, fmt.Errorf("%w %.80q (compress the body once with gzip, or not at all)", ErrEncoding, strings.Join(names, ", "))
	}
	if body, err = gunzip(arrived, limit); err != nil {
		return arrived, false, err
	}
	return body, true, nil
}

func gunzip(packed []byte, limit int64) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	body, err := io.ReadAll(http.MaxBytesReader(nil, r, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, fmt.Errorf("%w of %d bytes, once it is unpacked", ErrTooLarge, limit)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return body, nil
}

// Encodings returns those that a request names, in lower case and without "identity".
func Encodings(header http.Header) (names []string) {
	for _, line := range header["Content-Encoding"] {
		for name := range strings.SplitSeq(strings.ToLower(line), ",") {
			if name = strings.TrimSpace(name); name != "" && name != "identity" {
				names = append(names, name)
			}
		}
	}
	return names
}
