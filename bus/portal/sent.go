package portal

import (
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// sentURL returns where an attempt went. Its query takes [ScopeSecrets]: it may hold a
// token that has since been taken out of the endpoint's URL, to hide it.
func sentURL(a bus.Attempt, who Principal) string {
	if address, query, _ := strings.Cut(a.URL, "?"); query != "" && !who.Can(ScopeSecrets) {
		return address + "?" + web.Mask
	}
	return a.URL
}
