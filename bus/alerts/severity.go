package alerts

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/events"
)

var (
	severities = []events.Severity{events.SeverityInfo, events.SeverityWarning, events.SeverityCritical}
	statuses   = []events.AlertStatus{events.StatusActive, events.StatusAcknowledged, events.StatusResolved}

	typeName = regexp.MustCompile(`^[A-Z][A-Z0-9_]{0,63}$`)
)

// everything stands, over HTTP, for every status, severity or type.
const everything = "all"

// typeTable gives the severity of each type that a Desk knows.
type typeTable map[events.AlertType]events.Severity

func newTypeTable(custom map[events.AlertType]events.Severity) (typeTable, error) {
	table := typeTable{
		events.AlertSpendLimitWarning:    events.SeverityWarning,
		events.AlertSpendLimitExceeded:   events.SeverityCritical,
		events.AlertUnusualActivity:      events.SeverityWarning,
		events.AlertFailedTransaction:    events.SeverityWarning,
		events.AlertPolicyViolation:      events.SeverityWarning,
		events.AlertNewCounterparty:      events.SeverityInfo,
		events.AlertHighValueTransaction: events.SeverityInfo,
		events.AlertAgentSuspended:       events.SeverityCritical,
		events.AlertWalletLowBalance:     events.SeverityWarning,
		events.AlertBlockedAddress:       events.SeverityCritical,
		events.AlertEndpointFailing:      events.SeverityWarning,
		events.AlertEndpointRecovered:    events.SeverityInfo,
		events.AlertEndpointDisabled:     events.SeverityWarning,
	}
	for name, severity := range custom {
		if !typeName.MatchString(string(name)) || strings.EqualFold(string(name), everything) {
			return nil, invalidf("Config.Types has %.80q, and a type must be named like INVOICE_OVERDUE, and not ALL", name)
		}
		if err := checkOneOf("Config.Types["+string(name)+"]", severity, severities); err != nil {
			return nil, err
		}
		table[name] = severity
	}
	return table, nil
}

func (t typeTable) names() []events.AlertType { return slices.Sorted(maps.Keys(t)) }

func (t typeTable) check(member string, name events.AlertType) error {
	if _, ok := t[name]; ok {
		return nil
	}
	return checkOneOf(member, name, t.names())
}

func checkOneOf[T ~string](member string, value T, allowed []T) error {
	if slices.Contains(allowed, value) {
		return nil
	}
	return invalidf("%s is %.80q, and must be one of %s", member, value, strings.Join(namesOf(allowed), ", "))
}

func namesOf[T ~string](values []T) []string {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = string(v)
	}
	return names
}
