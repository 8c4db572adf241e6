package web

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"unicode/utf8"
)

// maxBrandBytes bounds a logo and a stylesheet.
const maxBrandBytes = 1 << 20

// Brand is how the application shows in its pages. Errors name its fields as those of a Config.
type Brand struct {
	// Name heads every page. The default is "Webhooks".
	Name string
	// Color is the accent, as #rgb or #rrggbb.
	Color string
	// HomeURL, if set, is where the name leads.
	HomeURL string
	// Logo and Stylesheet are the contents of files, or empty.
	Logo, Stylesheet []byte
	// BackURL, if set, is a link above every page.
	BackURL, BackLabel string
	// OtherModeURL, if set, leads to the same site in the other mode.
	OtherModeURL string
}

func (b Brand) withDefaults() Brand {
	back := "Back"
	if b.Name != "" {
		back += " to " + b.Name
	}
	b.Name, b.Color, b.BackLabel = cmp.Or(b.Name, "Webhooks"), cmp.Or(b.Color, defaultColor), cmp.Or(strings.TrimSpace(b.BackLabel), back)
	return b
}

func (b Brand) check() error {
	switch {
	case len(b.Logo) > maxBrandBytes || len(b.Stylesheet) > maxBrandBytes:
		return fmt.Errorf("Config.Logo and Config.Stylesheet may each have up to %d MiB", maxBrandBytes>>20)
	case b.BackLabel != "" && b.BackURL == "":
		return errors.New("Config.BackLabel needs Config.BackURL")
	}
	return cmp.Or(checkLink("Config.BackURL", b.BackURL), checkLink("Config.OtherModeURL", b.OtherModeURL), checkStylesheet(b.Stylesheet))
}

// checkLink refuses a relative path, which would lead elsewhere from each page.
func checkLink(field, link string) error {
	u, err := url.Parse(link)
	switch {
	case link == "":
		return nil
	case err != nil || u.User != nil:
	case u.Host != "" && (u.Scheme == "https" || u.Scheme == "http"), u.Host == "" && u.Scheme == "" && strings.HasPrefix(link, "/"):
		return nil
	}
	return fmt.Errorf("%s must be a path such as /settings, or an http or https URL without credentials", field)
}

var (
	cssComment = regexp.MustCompile(`(?s)/\*.*?\*/`)
	// cssBlocked finds the usual things that the content security policy has a browser drop without a word.
	cssBlocked = regexp.MustCompile(`(?i)(?:url\(|@import)\s*["']?(?:[a-z][a-z0-9+.-]*:|//)|@font-face[^}]*url\(`)
)

func checkStylesheet(css []byte) error {
	rules := bytes.TrimSpace(cssComment.ReplaceAll(css, nil))
	if !utf8.Valid(css) || len(rules) > 0 && !bytes.ContainsAny(rules, "{@") {
		return errors.New("Config.Stylesheet must be CSS in UTF-8: a file's contents, and not its name")
	}
	if blocked := cssBlocked.Find(rules); blocked != nil {
		return fmt.Errorf("Config.Stylesheet has %.60q, which the pages' content security policy would block "+
			"(give an image or an import as a path on the same origin, and use fonts that are installed)", blocked)
	}
	return nil
}

const svgType = "image/svg+xml"

// imageType returns the media type of a logo.
func imageType(image []byte) (string, error) {
	if sniffed := http.DetectContentType(image); strings.HasPrefix(sniffed, "image/") {
		return sniffed, nil
	}
	errNoImage := errors.New("Config.Logo must be the contents of a PNG, JPEG, GIF or WebP file, or of an SVG file with its xmlns")
	decoder, isSVG := xml.NewDecoder(bytes.NewReader(image)), false
	// Drawing programs declare entities and old encodings, and only the names matter here.
	decoder.Strict, decoder.CharsetReader = false, func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) && isSVG {
			return svgType, nil
		} else if err != nil {
			return "", errNoImage
		}
		element, ok := token.(xml.StartElement)
		switch {
		case !ok:
		case !isSVG && (element.Name.Local != "svg" || element.Name.Space == ""):
			return "", errNoImage
		case isScripted(element):
			return "", errors.New("Config.Logo has a script, which would never run (export it as a plain SVG)")
		default:
			isSVG = true
		}
	}
}

// isScripted only gives early notice. What keeps a logo from running any script is its sandbox.
func isScripted(element xml.StartElement) bool {
	for _, attr := range element.Attr {
		if attr.Name.Space == "" && strings.HasPrefix(attr.Name.Local, "on") {
			return true
		}
	}
	return element.Name.Local == "script"
}
