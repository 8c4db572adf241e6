//go:build !linux

package storetest

import (
	"syscall"
	"testing"
)

// unprivileged returns a private folder for a program, which runs as the test's user.
func unprivileged(t testing.TB) (dir string, account *syscall.SysProcAttr) {
	return t.TempDir(), nil
}
