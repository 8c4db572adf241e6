//go:build linux

package faults

import (
	"context"
	"errors"
)

// startStandby returns a standby that is streaming and has caught up, and the link
// through which it follows s.
func (s *postgresServer) startStandby(ctx context.Context) (standby *postgresServer, replication *link, err error) {
	if replication, err = newLink(ctx, s.addr()); err != nil {
		return nil, nil, err
	}
	s.cleanup(replication.close)
	if standby, err = s.newServer(ctx, s.log); err != nil {
		return nil, nil, err
	}
	if err := s.run("pg_basebackup", "--dbname", postgresURL(replication.addr()), "--pgdata", standby.data,
		"--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest"); err != nil {
		return nil, nil, err
	}
	if err := standby.start(ctx); err != nil {
		return nil, nil, err
	}

	var written string
	if err := s.queryRow(ctx, &written, `SELECT pg_current_wal_lsn()::text`); err != nil {
		return nil, nil, err
	}
	return standby, replication, standby.awaitTrue(ctx, "the standby to catch up", `SELECT pg_last_wal_replay_lsn() >= $1::pg_lsn`, written)
}

func (s *postgresServer) promote(ctx context.Context) error {
	var promoted bool
	err := s.queryRow(ctx, &promoted, `SELECT pg_promote(true, $1)`, int(patience.Seconds()))
	if err == nil && !promoted {
		return errors.New("the standby was not promoted")
	}
	return err
}

func (s *postgresServer) dump() error {
	return s.run("pg_dump", "--dbname", postgresURL(s.addr()), "--format=custom", "--file", dumpFile, "--no-sync")
}

func (s *postgresServer) restore() error {
	return s.run("pg_restore", "--dbname", postgresURL(s.addr()), "--clean", "--single-transaction", dumpFile)
}

func (s *postgresServer) disconnectAll(ctx context.Context) error {
	return s.awaitTrue(ctx, "the clients to be gone", `
		SELECT count(pg_terminate_backend(pid)) = 0 FROM pg_stat_activity
		WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`)
}

func (s *postgresServer) awaitTrue(ctx context.Context, what, query string, args ...any) error {
	return awaitOrFail(ctx, what, func() (done bool, err error) {
		err = s.queryRow(ctx, &done, query, args...)
		return done, err
	})
}
