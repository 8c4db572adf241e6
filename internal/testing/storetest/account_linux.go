package storetest

import (
	"os"
	"syscall"
	"testing"
)

// unprivileged returns a private folder for a program that refuses to run as root, and
// how to start it. It dies even if the test binary times out, when no cleanup runs.
func unprivileged(t testing.TB) (dir string, account *syscall.SysProcAttr) {
	t.Helper()
	account = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 {
		return t.TempDir(), account
	}
	const nobody = 65534
	account.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	dir, err := os.MkdirTemp("/tmp", "hookbus-pgbouncer") //nolint:usetesting // Only root can enter t.TempDir.
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	must(t, os.Chown(dir, nobody, nobody))
	return dir, account
}
