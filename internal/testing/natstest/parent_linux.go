package natstest

import "syscall"

// DieWithParent ends a server even if the test binary panics or times out,
// when no cleanup runs.
func DieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
