package console

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestNoOtherPermissionAllowsAnImport(t *testing.T) {
	r := newReplica(t, storetest.SQLite(t))
	for key, status := range map[string]int{"": 401, "nobody": 403, "reader": 403, "actor": 403} {
		r.as(key).want(status, http.MethodPut, "/api/import", nil)
	}
}
