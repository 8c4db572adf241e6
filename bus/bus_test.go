package bus_test

import (
	"os/exec"
	"strings"
	"testing"
)

func TestImportingBusLinksNoDriverAndNoBroker(t *testing.T) {
	t.Parallel()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil || !strings.Contains(string(out), "watermill/message") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	for _, heavy := range []string{"jackc", "go-sql-driver", "modernc.org", "nats-io", "otel/sdk", "go-mail"} {
		if strings.Contains(string(out), heavy) {
			t.Errorf("package bus links %s", heavy)
		}
	}
}
