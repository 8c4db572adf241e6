package postgres

import (
	"context"
	"database/sql/driver"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
)

// farewell is how long a pgx pool waits for a silent server to confirm that a connection is
// closed. The connection keeps its place in the pool meanwhile.
const farewell = 15 * time.Second

// A detour takes connections from the application's pgx pool. After a failover every place in
// that may be taken by a connection to the old primary, so for a while it takes them from a twin.
type detour struct {
	pool *pgxpool.Pool
	twin atomic.Pointer[pgxpool.Pool]
}

func (d *detour) Driver() driver.Driver { return stdlib.GetDefaultDriver() }

func (d *detour) Connect(ctx context.Context) (driver.Conn, error) {
	if twin := d.twin.Load(); twin != nil {
		if conn, err := stdlib.GetPoolConnector(twin).Connect(ctx); err == nil || d.twin.Load() == twin {
			return conn, err
		}
	}
	return stdlib.GetPoolConnector(d.pool).Connect(ctx)
}

// begin has the pool close its connections, and uses a twin until the pool works or ctx ends.
func (d *detour) begin(ctx context.Context) {
	d.pool.Reset()
	config := d.pool.Config()
	config.MinConns, config.MinIdleConns = 0, 0
	twin, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return // The same settings made a pool before.
	}
	d.twin.Store(twin)
	go func() {
		defer twin.Close()
		defer d.twin.CompareAndSwap(twin, nil)
		for {
			select {
			case <-time.After(farewell):
			case <-ctx.Done():
				return
			}
			if d.pool.Ping(ctx) == nil {
				return
			}
		}
	}()
}
