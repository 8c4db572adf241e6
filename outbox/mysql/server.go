package mysql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// minPacket has room for the largest event or endpoint, in hexadecimal.
const minPacket = 4 << 20

// server is what one of the pool's connections has found.
type server struct {
	database, user string
	variables      map[string]string
	// config is nil if something wraps the driver.
	config *mysql.Config
}

// variables are those that matter. A server leaves out the ones that it lacks.
const variables = `'autocommit', 'binlog_format', 'completion_type', 'group_replication_group_name', 'group_replication_single_primary_mode',
	'innodb_doublewrite', 'innodb_flush_log_at_trx_commit', 'innodb_snapshot_isolation', 'log_bin', 'max_allowed_packet', 'max_execution_time',
	'max_statement_time', 'server_uid', 'server_uuid', 'sql_mode', 'sql_safe_updates', 'sql_select_limit', 'sync_binlog', 'transaction_isolation', 'tx_isolation',
	'unique_checks', 'version', 'wsrep_on'`

func readServer(ctx context.Context, pool *sql.DB) (s server, err error) {
	s.variables = make(map[string]string)
	err = sqldb.Pin(ctx, pool, func(conn *sql.Conn) error {
		rows, err := conn.QueryContext(ctx, `SHOW SESSION VARIABLES WHERE Variable_name IN (`+variables+`)`)
		if err != nil {
			return err
		}
		err = sqldb.Each(rows, func(row sqldb.Scanner) error {
			var name, value string
			err := row.Scan(&name, &value)
			s.variables[name] = value
			return err
		})
		if err != nil {
			return err
		}
		// Under a low sql_select_limit the list is cut short.
		var version, limit string
		s.config = configOf(conn)
		err = conn.QueryRowContext(ctx, `SELECT coalesce(database(), x''), current_user(), version(), @@sql_select_limit LIMIT 1`).
			Scan(&s.database, &s.user, &version, &limit)
		s.variables["version"], s.variables["sql_select_limit"] = version, limit
		return err
	})
	if err != nil {
		return s, fmt.Errorf("read MySQL's settings: %w", err)
	}
	return s, nil
}

func (s server) has(variable string) bool { return s.variables[variable] != "" }

func (s server) mariaDB() bool { return strings.Contains(s.variables["version"], "MariaDB") }

// product names the server, and the oldest version of it that will do.
func (s server) product() (name string, oldest []int) {
	if s.mariaDB() {
		return "MariaDB", []int{10, 11, 0}
	}
	return "MySQL", []int{8, 0, 16}
}

// transaction returns the name of a variable such as transaction_isolation. MariaDB has had that since 11.1.
func (s server) transaction(property string) string {
	if s.has("transaction_isolation") {
		return "transaction_" + property
	}
	return "tx_" + property
}

// These end a query that locks its rows.
const (
	forUpdate = ` FOR UPDATE`
	forShare  = ` LOCK IN SHARE MODE`
	noWait    = ` NOWAIT`
)

func (s server) forShareNoWait() string {
	if s.mariaDB() {
		return forShare + noWait
	}
	return ` FOR SHARE` + noWait
}

// obstacles are the settings under which events would be lost, or not be delivered.
func (s server) obstacles() (found []error) {
	v := s.variables
	refuse := func(name string, wrong bool, harm, cure string) {
		if wrong && s.has(name) {
			found = append(found, fmt.Errorf("%s is %s, so %s (%s)", name, v[name], harm, cure))
		}
	}
	if s.database == "" {
		found = append(found, errors.New("no database is selected (name one in the DSN, as in app@tcp(host)/app)"))
	}
	version := make([]int, 3)
	_, _ = fmt.Sscanf(v["version"], "%d.%d.%d", &version[0], &version[1], &version[2]) // What it cannot read is too old.
	if name, oldest := s.product(); slices.Compare(version, oldest) < 0 {
		found = append(found, fmt.Errorf("the server's version is %s, which is too old (upgrade it to %s %d.%d.%d or later)",
			v["version"], name, oldest[0], oldest[1], oldest[2]))
	}

	// MariaDB's value 3 syncs twice.
	refuse("innodb_flush_log_at_trx_commit", !slices.Contains([]string{"1", "3"}, v["innodb_flush_log_at_trx_commit"]),
		"a crash can lose events whose publishing has returned", "set it to 1 on the server")
	refuse("binlog_format", v["log_bin"] == "ON" && v["binlog_format"] == "STATEMENT",
		"the server refuses the relay's writes, and a replica would get other rows", "set it to ROW or MIXED on the server")
	const singlePrimary = "use replication with a single primary"
	refuse("wsrep_on", v["wsrep_on"] == "ON", "a lock holds on one node of the Galera cluster only, and events could be skipped or repeated", singlePrimary)
	refuse("group_replication_single_primary_mode", s.has("group_replication_group_name") && v["group_replication_single_primary_mode"] == "OFF",
		"a lock holds on one member of the group only, and events could be skipped or repeated", singlePrimary)
	packet, _ := strconv.Atoi(v["max_allowed_packet"])
	refuse("max_allowed_packet", packet < minPacket, "the largest events cannot be stored", "set it to 4M or more on the server")
	if s.config != nil && 0 < s.config.MaxAllowedPacket && s.config.MaxAllowedPacket < minPacket {
		found = append(found, fmt.Errorf("maxAllowedPacket is %d, so the largest events cannot be stored (take it out of the DSN)", s.config.MaxAllowedPacket))
	}

	inDSN := func(setting string) string { return "set " + setting + " in the DSN, or on the server" }
	const staysOpen = "a pooled connection stays in a transaction, and misses new events"
	refuse("autocommit", v["autocommit"] != "ON", staysOpen, inDSN("autocommit=1"))
	refuse("completion_type", v["completion_type"] != "NO_CHAIN", "a commit does not leave its connection idle", inDSN("completion_type=0"))
	refuse("sql_select_limit", v["sql_select_limit"] != "18446744073709551615", "queries miss rows", inDSN("sql_select_limit=18446744073709551615"))
	refuse("sql_safe_updates", v["sql_safe_updates"] != "OFF", "the server refuses some of the relay's writes", inDSN("sql_safe_updates=0"))
	refuse("unique_checks", v["unique_checks"] != "ON", "a repeated key may go unnoticed", inDSN("unique_checks=1"))
	refuse("sql_mode", strings.Contains(v["sql_mode"], "ORACLE"), "statements have another meaning", "give the store a pool without ORACLE")
	return found
}

// risks are the settings that lose events only together with other faults.
func (s server) risks() (found []error) {
	if v := s.variables; v["log_bin"] == "ON" && v["sync_binlog"] != "1" {
		found = append(found, fmt.Errorf("sync_binlog is %s, so after a power cut the replicas can lack committed events (set it to 1 on the server)", v["sync_binlog"]))
	}
	if s.variables["innodb_doublewrite"] == "OFF" {
		found = append(found, errors.New("innodb_doublewrite is OFF, so a power cut can corrupt the database on most file systems (turn it on, on the server)"))
	}
	return found
}
