package mysql

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
)

// Hasten has the next poll settle its cursors, and perhaps look at every number. It returns the floor of the requests.
func Hasten(p backend.Poller, rescan bool) (floor int64) {
	own := p.(*poller)
	if own.settleAt, own.rescanAt = (time.Time{}), time.Now().Add(time.Hour); rescan {
		own.rescanAt = time.Time{}
	}
	return own.requests.floor
}

// SweepFences is Vacuum from the start of the table.
func SweepFences(ctx context.Context, b backend.Backend) error {
	return b.(*engine).sweepFences(ctx, digest{})
}
