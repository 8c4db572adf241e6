package trial

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// usage is what this process has used since it began.
type usage struct {
	cpu     time.Duration
	peakRSS int64
}

func readUsage() (usage, error) {
	var r syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &r); err != nil {
		return usage{}, fmt.Errorf("read the CPU time: %w", err)
	}
	u := usage{cpu: time.Duration(r.Utime.Nano() + r.Stime.Nano())}
	if runtime.GOOS == "darwin" {
		u.peakRSS = r.Maxrss
		return u, nil
	}

	// Linux carries Maxrss over from the parent, but not this figure.
	status, err := os.ReadFile("/proc/self/status")
	if err == nil {
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		_, err = fmt.Sscanf(rest, "%d kB", &u.peakRSS)
	}
	if err != nil {
		return usage{}, fmt.Errorf("read the peak memory: %w", err)
	}
	u.peakRSS *= 1024
	return u, nil
}
