package web

import (
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"fmt"
	"net/http"
)

var (
	//go:embed assets/site.css
	styles string
	//go:embed assets/site.js
	script string
)

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><rect width="32" height="32" rx="8" fill="%s"/>` +
	`<path d="M7 16h5l3-7 3 14 3-7h4" fill="none" stroke="%s" stroke-width="2.4" stroke-linecap="round" stroke-linejoin="round"/></svg>`

// asset is a file that is the same for everyone. It needs no credentials, so that
// the page which asks for them has its styles.
type asset struct {
	contentType string
	body        []byte
	version     string
}

func newAssets(brand Brand) (map[string]asset, error) {
	accent, err := parseColor(brand.Color)
	if err != nil {
		return nil, err
	}
	assets := map[string]asset{
		"site.css": newAsset("text/css; charset=utf-8", styles+accent.theme()),
		"site.js":  newAsset("text/javascript; charset=utf-8", script),
		"icon.svg": newAsset(svgType, fmt.Sprintf(icon, accent, accent.ink())),
	}
	if len(brand.Stylesheet) > 0 {
		assets["brand.css"] = newAsset("text/css; charset=utf-8", string(brand.Stylesheet))
	}
	if len(brand.Logo) > 0 {
		contentType, err := imageType(brand.Logo)
		if err != nil {
			return nil, err
		}
		assets["logo"] = newAsset(contentType, string(brand.Logo))
	}
	return assets, nil
}

func newAsset(contentType, body string) asset {
	sum := sha256.Sum256([]byte(body))
	return asset{contentType, []byte(body), hex.EncodeToString(sum[:6])}
}

func (a asset) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// During a deployment, another version's page may be the one that asks.
	if r.URL.Query().Get("v") == a.version {
		w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	}
	if a.contentType == svgType {
		// Opened by itself, an SVG is a document of our origin. A second policy can only forbid more.
		w.Header().Add("Content-Security-Policy", "sandbox")
	}
	send(w, http.StatusOK, a.contentType, a.body)
}
