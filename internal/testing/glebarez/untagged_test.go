//go:build !hookbus_nosqlitedriver

package glebarez_test

import (
	"database/sql"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	// The child tests these, so a change to them must keep "go test" from reusing a result.
	_ "github.com/hookbus/hookbus/bus/bustest"
	_ "github.com/hookbus/hookbus/internal/testing/rig"
)

func TestWithoutTheTagHookbusRegistersTheDriver(t *testing.T) {
	if !slices.Contains(sql.Drivers(), "sqlite") {
		t.Errorf("the drivers are %q", sql.Drivers())
	}
}

func TestWithTheTag(t *testing.T) {
	// "go test" notices the folders that a test reads, but not what a child does.
	if _, err := os.ReadDir("."); err != nil {
		t.Fatal(err)
	}
	output, err := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-v", "-tags=hookbus_nosqlitedriver", ".").CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS: TestGORM") {
		t.Fatalf("%v\n%s", err, output)
	}
}
