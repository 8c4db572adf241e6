package alerts

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/web"
)

const defaultDays = 7

// parseQuery reads the filters that the API and the portal's list have in common.
func (d *Desk) parseQuery(r *web.Request) (Query, error) {
	status, statusErr := oneOrAll("status", r.Param("status"), statuses)
	severity, severityErr := oneOrAll("severity", r.Param("severity"), severities)
	kind, typeErr := oneOrAll("type", r.Param("type"), d.types.names())
	offset, offsetErr := web.Int("offset", r.Param("offset"))
	limit, limitErr := web.Int("limit", r.Param("limit"))
	q := Query{
		Tenant: r.Principal.Tenant, Status: status, Severity: severity, Type: kind, Agent: r.Param("agentId"),
		Limit: cmp.Or(limit, defaultPageSize), Offset: offset,
	}
	return q, cmp.Or(statusErr, severityErr, typeErr, offsetErr, limitErr)
}

// oneOrAll returns the zero value for "all".
func oneOrAll[T ~string](name, text string, allowed []T) (T, error) {
	v, err := web.Enum(name, text, append([]T{everything}, allowed...)...)
	if v == everything {
		v = ""
	}
	return v, err
}

// parseChoice spells a list of severities or types as a [Selection] does. It refuses
// an empty one, which reads as "none" and would be stored as "all".
func parseChoice[T ~string](name string, texts []string) ([]T, error) {
	if texts != nil && len(texts) == 0 {
		return nil, web.Invalidf(`%s is empty: choose at least one, or "all"`, name)
	}
	chosen := make([]T, len(texts))
	for i, text := range texts {
		chosen[i] = T(strings.ToUpper(strings.TrimSpace(text)))
	}
	if slices.Contains(chosen, T(strings.ToUpper(everything))) {
		return nil, nil
	}
	return chosen, nil
}

// parsePeriod reads a number of days, such as "7d".
func parsePeriod(text string) (days int, err error) {
	if text == "" {
		return defaultDays, nil
	}
	number, ok := strings.CutSuffix(strings.ToLower(text), "d")
	if days, err = strconv.Atoi(number); !ok || err != nil {
		return 0, web.Invalidf("period is %.80q, and must be a number of days, such as 7d", text)
	}
	return days, nil
}

func formatPeriod(days int) string { return strconv.Itoa(days) + "d" }
