//go:build linux

package faults

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"syscall"
	"time"

	"github.com/hookbus/hookbus/internal/testing/natstest"
)

const (
	// maxDowntime bounds how long a process or a database stays down once its
	// absence has been felt.
	maxDowntime = 1500 * time.Millisecond
	// fullAt is the limit on files that stands for a full disk. The logs of both
	// databases are soon written past it.
	fullAt = 64 << 10
)

// leaseLength is that of an attempt under the policy hasty.
var leaseLength = 5*time.Second + hasty.Timeout + 5*time.Second

// A fault breaks something and mends it. It fails if it cannot show that it bit.
type fault struct {
	name   string
	strike func(context.Context, *system, *rand.Rand) error
}

// A target picks the slot of the process that a fault is to hit.
type target struct {
	name string
	pick func(*system, *rand.Rand) int
}

var (
	theRelay = target{"the relay", func(s *system, _ *rand.Rand) int { return int(s.relay.Load()) }}
	aWorker  = target{"another process", func(s *system, r *rand.Rand) int {
		return (int(s.relay.Load()) + 1 + r.IntN(len(s.processes)-1)) % len(s.processes)
	}}
)

func kill(who target) fault {
	return fault{"kill -9 of " + who.name, func(ctx context.Context, s *system, r *rand.Rand) error {
		slot := who.pick(s, r)
		if _, err := s.receiver.midFlight(ctx, slot, 1, s.processes[slot].kill); err != nil {
			return err
		}
		if err := sleep(ctx, upTo(r, maxDowntime)); err != nil {
			return err
		}
		return s.launch(slot)
	}}
}

// freeze stops a process until its leases have run out and, if there are other
// processes, until they have taken over. It then wakes to an answer that is stale.
func freeze(who target) fault {
	return fault{"SIGSTOP of " + who.name, func(ctx context.Context, s *system, r *rand.Rand) error {
		slot := who.pick(s, r)
		p := s.processes[slot]
		inFlight, err := s.receiver.midFlight(ctx, slot, 1, p.freeze)
		if err != nil {
			return err
		}
		if err := sleep(ctx, leaseLength+upTo(r, maxDowntime)); err != nil {
			return err
		}
		if len(s.processes) > 1 {
			if err := s.receiver.awaitResent(ctx, inFlight); err != nil {
				return err
			}
		}
		return p.thaw()
	}}
}

var killNode = fault{"NATS node killed", func(ctx context.Context, s *system, _ *rand.Rand) error {
	before, err := s.cluster.awaitStream(ctx)
	if err != nil {
		return err
	}
	before.leader.Kill()
	// The node stays down until another has taken the stream, and work gets through.
	if _, err := s.cluster.awaitStream(ctx); err != nil {
		return err
	}
	if err := s.receiver.awaitTraffic(ctx); err != nil {
		return err
	}
	before.leader.Restart()
	return nil
}}

var wipeCluster = fault{"NATS wiped", func(ctx context.Context, s *system, _ *rand.Rand) error {
	s.cluster.each((*natstest.Server).Wipe)
	wiped := time.Now()
	s.cluster.each((*natstest.Server).Restart)
	after, err := s.cluster.awaitStream(ctx)
	if err == nil && after.created.Before(wiped) {
		return errors.New("the stream survived")
	}
	return err
}}

// brokerAway also checks that publishing goes on meanwhile.
func brokerAway(outage time.Duration) fault {
	return fault{"broker away for " + outage.String(), func(ctx context.Context, s *system, _ *rand.Rand) error {
		log := s.log.bookmark()
		s.cluster.each((*natstest.Server).Kill)
		if err := sleep(ctx, outage); err != nil {
			return err
		}
		if err := log.await(ctx, "lost the connection"); err != nil {
			return err
		}
		if err := s.awaitPublished(ctx, s.testimony.published()+10); err != nil {
			return err
		}
		s.cluster.each((*natstest.Server).Restart)
		return nil
	}}
}

// wipeEmbedded takes the process with it, since the server lives there.
var wipeEmbedded = fault{"kill -9 and NATS wiped", func(ctx context.Context, s *system, _ *rand.Rand) error {
	if _, err := s.receiver.midFlight(ctx, 0, 1, s.processes[0].kill); err != nil {
		return err
	}
	if _, err := os.Stat(s.config.Embedded); err != nil {
		return err
	}
	if err := os.RemoveAll(s.config.Embedded); err != nil {
		return err
	}
	return s.launch(0)
}}

var (
	restartPostgres = serverOutage("PostgreSQL restarted", fastShutdown, "database system was shut down at")
	crashPostgres   = serverOutage("PostgreSQL stopped immediately", immediateShutdown, "automatic recovery in progress")
	restartMySQL    = serverOutage("the server restarted", syscall.SIGTERM, "Shutdown complete")
	crashMySQL      = serverOutage("kill -9 of the server", syscall.SIGKILL, "crash recovery")
)

// serverOutage takes the words with which the server confirms how it was stopped.
func serverOutage(name string, mode syscall.Signal, confirmation string) fault {
	return fault{name, func(ctx context.Context, s *system, r *rand.Rand) error {
		serverLog := s.server.bookmark()
		if err := s.server.stop(ctx, mode); err != nil {
			return err
		}
		if err := s.sufferOutage(ctx, r, publishFailed); err != nil {
			return err
		}
		if err := s.server.start(ctx); err != nil {
			return err
		}
		return serverLog.await(ctx, confirmation)
	}}
}

// fillPostgres ends in a restart, since PostgreSQL gives up when it cannot write
// its log.
var fillPostgres = fault{"disk full", func(ctx context.Context, s *system, r *rand.Rand) error {
	serverLog := s.server.bookmark()
	if err := s.postgres().limitFiles(ctx, fullAt); err != nil {
		return err
	}
	if err := serverLog.await(ctx, "File too large"); err != nil {
		return err
	}
	if err := s.sufferOutage(ctx, r, publishFailed); err != nil {
		return err
	}
	if err := s.server.stop(ctx, immediateShutdown); err != nil {
		return err
	}
	return s.server.start(ctx)
}}

const sqliteCannotWrite = "disk I/O error"

// fillSQLite leaves the process to recover by itself.
var fillSQLite = fault{"disk full", func(ctx context.Context, s *system, r *rand.Rand) error {
	lift, err := s.processes[0].limitFiles(fullAt)
	if err != nil {
		return err
	}
	if err := s.sufferOutage(ctx, r, sqliteCannotWrite); err != nil {
		return err
	}
	return lift()
}}

// fillSQLiteAndKill loses the outcomes that could not be written.
var fillSQLiteAndKill = fault{"disk full, then kill -9", func(ctx context.Context, s *system, r *rand.Rand) error {
	if _, err := s.processes[0].limitFiles(fullAt); err != nil {
		return err
	}
	if err := s.sufferOutage(ctx, r, sqliteCannotWrite); err != nil {
		return err
	}
	if err := s.processes[0].kill(); err != nil {
		return err
	}
	return s.launch(0)
}}

// sufferOutage returns a while after the application has next logged the symptom.
func (s *system) sufferOutage(ctx context.Context, r *rand.Rand, symptom string) error {
	if err := s.log.bookmark().await(ctx, symptom); err != nil {
		return err
	}
	return sleep(ctx, upTo(r, maxDowntime))
}
