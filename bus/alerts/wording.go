package alerts

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/events"
)

// headline sums an alert up on one line.
func headline(a events.Alert) string {
	return fmt.Sprintf("[%s] %s", a.Severity, strings.Join(strings.Fields(a.Title), " "))
}

// details gives the rest of an alert as plain text. The metadata is left out: it
// is for programs, and may hold what should not leave the application.
func details(a events.Alert) string {
	var text strings.Builder
	if message := strings.TrimSpace(a.Message); message != "" {
		text.WriteString(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(message) + "\n\n")
	}
	line := func(name, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%s: %s\n", name, value)
		}
	}
	line("Type", string(a.Type))
	line("Agent", fullLabel(a.Agent))
	line("Wallet", fullLabel(a.Wallet))
	line("Raised", a.CreatedAt.Format("2006-01-02 15:04:05 MST"))
	if a.Status != events.StatusActive {
		line("Status", string(a.Status))
	}
	line("Alert", a.ID)
	return text.String()
}

func label(ref events.Ref) string { return cmp.Or(ref.Name, ref.ID) }

func fullLabel(ref events.Ref) string {
	if ref.Name != "" && ref.ID != "" {
		return ref.Name + " (" + ref.ID + ")"
	}
	return label(ref)
}

func money(amount events.Amount, currency string) string {
	return strings.TrimSpace(amount.String() + " " + currency)
}
