package trial

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// Cost is what the database spends. A figure that cannot be read is zero.
type Cost struct {
	// CPU can be read if the server runs on this machine, under Linux.
	CPU time.Duration
	// WAL and Disk are PostgreSQL's, in bytes. Disk is the growth of the contender's tables and indexes.
	WAL, Disk int64
	// Pages is how often InnoDB looked at one. Unlike its count of the rows read, this takes
	// in the deleted rows that a scan crosses. Unlike a time, other work on the machine leaves it alone.
	Pages int64
}

func (c Cost) since(before Cost) Cost {
	return Cost{c.CPU - before.CPU, c.WAL - before.WAL, c.Disk - before.Disk, c.Pages - before.Pages}
}

// A server is the database, through a connection of the trial's own.
type server interface {
	// spent returns the cost so far.
	spent(context.Context) (Cost, error)
	// openSnapshot takes one, which lasts until close.
	openSnapshot(context.Context) error
	close(context.Context)
}

func connectServer(ctx context.Context, config contender.Config) (server, error) {
	if config.MySQL != "" {
		return connectMySQL(ctx, config.MySQL)
	}
	return connect(ctx, config)
}
