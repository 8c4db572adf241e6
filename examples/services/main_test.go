package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTheLedgerGetsWhatCommitsAndNoFileIsLeft(t *testing.T) {
	const want = `Payments publishes each transfer in the transaction that makes it:
  alice  100.00  committed
  bob     50.00  committed
  alice  -30.00  committed
  bob    -80.00  rolled back: the account would be overdrawn
  bob    -12.50  committed
The ledger has taken them from NATS into a database of its own:
  alice  100.00  balance 100.00
  alice  -30.00  balance  70.00
  bob     50.00  balance  50.00
  bob    -12.50  balance  37.50
`
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = output
	home := t.TempDir()
	t.Chdir(home)
	t.Setenv("TMPDIR", home)
	t.Setenv("TMP", home)

	if err := run(); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(output.Name()); err != nil || string(got) != want {
		t.Errorf("it printed\n%s(error: %v), want\n%s", got, err, want)
	}
	if left, err := os.ReadDir(home); err != nil || len(left) > 0 {
		t.Errorf("it left %v behind (error: %v)", left, err)
	}
}
