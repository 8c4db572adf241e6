package receiver

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/signer"
)

func (c Config) checkTypes(catalog *events.Catalog) error {
	switch {
	case c.Bus != nil && !c.Format.SignsType() && len(c.Types) == 0 && c.TypePrefix == "":
		return fmt.Errorf("the format %q does not sign an event's type, so a replay could pass for any that the bus knows "+
			"(set Config.Types or Config.TypePrefix)", c.Format.Name())
	case c.TypePrefix != "" && !strings.HasSuffix(c.TypePrefix, "."):
		return errors.New(`Config.TypePrefix must end in a dot, as "stripe." does`)
	case c.TypePrefix != "" && catalog.CheckPattern(c.TypePrefix+"*") != nil:
		return fmt.Errorf("no known type begins with Config.TypePrefix %q (list the sender's types with it)", c.TypePrefix)
	}
	return cmp.Or(c.checkPatterns("Config.Types", c.Types, catalog), c.checkPatterns("Config.Recurring", c.Recurring, catalog))
}

func (c Config) checkPatterns(field string, patterns []string, catalog *events.Catalog) error {
	for i, pattern := range patterns {
		if err := catalog.CheckPattern(pattern); err != nil {
			return fmt.Errorf("%s[%d]: %w", field, i, err)
		}
		if !strings.HasPrefix(pattern, c.TypePrefix) && !events.Match(pattern, c.TypePrefix) {
			return fmt.Errorf("%s[%d] must begin with Config.TypePrefix %q", field, i, c.TypePrefix)
		}
	}
	return nil
}

// typeOf returns the application's name for an event's type.
func (h *Handler) typeOf(v signer.Verified) string {
	name := h.config.TypePrefix + v.Type
	if h.config.Format.SignsType() || h.wants(name) {
		return name
	}
	// To list GitHub's "issues" is to ask for all of its actions, which the payload tells apart.
	action := rawjson.Unquote(rawjson.Member(v.Data, "action"))
	if event := strings.TrimSuffix(name, "."+action); h.wants(event) {
		return event
	}
	return name
}

func (h *Handler) wants(eventType string) bool {
	return h.knows(eventType) && h.config.takes(eventType)
}

// knows reports whether the catalogue has a type. No unsigned header can name a built-in one.
func (h *Handler) knows(eventType string) bool {
	return h.payloads[eventType] != nil && (h.config.Format.SignsType() || !h.catalog.IsBuiltin(eventType))
}

// takes reports whether the sender is trusted with a type.
func (c Config) takes(eventType string) bool {
	return len(c.Types) == 0 || matchesAny(c.Types, eventType)
}

func matchesAny(patterns []string, eventType string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool { return events.Match(pattern, eventType) })
}
