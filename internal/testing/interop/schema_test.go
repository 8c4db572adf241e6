package interop_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

func TestASchemaThatDoesNotExistIsExplained(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t).With("search_path", "never_created").Connect()
	if _, err := postgres.New(t.Context(), db); err == nil || !strings.Contains(err.Error(), "create the schema that search_path names") {
		t.Errorf("got the error %v, want one that says to create the schema", err)
	}
}
