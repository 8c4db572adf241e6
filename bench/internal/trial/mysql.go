package trial

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"strings"
	"time"

	_ "github.com/go-sql-driver/mysql" // for sql.Open
)

// clockTick is the unit of the times in /proc.
const clockTick = 10 * time.Millisecond

type mysqlServer struct {
	db   *sql.DB
	conn *sql.Conn
}

func connectMySQL(ctx context.Context, dsn string) (*mysqlServer, error) {
	db, err := sql.Open("mysql", dsn)
	if err != nil {
		return nil, err
	}
	conn, err := db.Conn(ctx)
	return &mysqlServer{db, conn}, err
}

func (s *mysqlServer) close(context.Context) { _, _ = s.conn.Close(), s.db.Close() } // Nothing was written.

func (s *mysqlServer) spent(ctx context.Context) (c Cost, err error) {
	var name, pidFile string
	if err = s.conn.QueryRowContext(ctx, `SHOW GLOBAL STATUS LIKE 'Innodb_buffer_pool_read_requests'`).Scan(&name, &c.Pages); err == nil {
		err = s.conn.QueryRowContext(ctx, `SELECT @@pid_file`).Scan(&pidFile)
	}
	if err != nil {
		return Cost{}, fmt.Errorf("read what the database has spent: %w", err)
	}
	c.CPU = processCPU(pidFile)
	return c, nil
}

func processCPU(pidFile string) time.Duration {
	pid, err := os.ReadFile(pidFile)
	if err != nil {
		return 0
	}
	stat, err := os.ReadFile("/proc/" + strings.TrimSpace(string(pid)) + "/stat")
	const user, system = 13, 14
	fields := strings.Fields(string(stat))
	if err != nil || len(fields) <= system {
		return 0
	}
	var ticks [2]int64
	_, _ = fmt.Sscan(fields[user]+" "+fields[system], &ticks[0], &ticks[1]) // They stay zero.
	return time.Duration(ticks[0]+ticks[1]) * clockTick
}

func (s *mysqlServer) openSnapshot(ctx context.Context) error {
	if _, err := s.conn.ExecContext(ctx, `SET TRANSACTION ISOLATION LEVEL REPEATABLE READ`); err != nil {
		return err
	}
	_, err := s.conn.ExecContext(ctx, `START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY`)
	return err
}
