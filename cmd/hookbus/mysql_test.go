package main

import (
	"fmt"
	"strings"
	"testing"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/doctor"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// mysqlContents has each table's definition, which includes its next number, and its rows' checksum.
func mysqlContents(t *testing.T, db storetest.Database) map[string]string {
	pool, all := db.Connect(), make(map[string]string)
	tables, err := pool.QueryContext(t.Context(), `SHOW TABLES`)
	check(t, err)
	defer tables.Close()
	for tables.Next() {
		var table, definition, checksum string
		check(t, tables.Scan(&table))
		check(t, pool.QueryRowContext(t.Context(), `SHOW CREATE TABLE `+table).Scan(new(string), &definition))
		check(t, pool.QueryRowContext(t.Context(), `CHECKSUM TABLE `+table).Scan(new(string), &checksum))
		all[table] = definition + "\n" + checksum
	}
	check(t, tables.Err())
	return all
}

func TestMySQLIsReachedByURLOrDSNAndItsPasswordIsNeverShown(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		login, err := driver.ParseDSN(db.AsUser("ALL").Source)
		check(t, err)
		for _, form := range []string{
			"%s:%s@tcp(%s)/%s?parseTime=true&loc=Local",
			"mysql://%s:%s@%s/%s",
			"mysql://%s:%s@tcp(%s)/%s?x-migrations-table=own",
			"mariadb://%[3]s/%[4]s?user=%[1]s&password=%[2]s&ssl-mode=PREFERRED",
		} {
			sh, address := newShell(t), fmt.Sprintf(form, login.User, login.Passwd, login.Addr, login.DBName)
			sh.want(exitOK, "migrate", "up", "--database", address).says("up to date", "set HOOKBUS_DATABASE instead").lacks(login.Passwd)
			sh.with("HOOKBUS_DATABASE", address).want(exitNo, "doctor").says(login.User, "the outbox tables are at").lacks(login.Passwd, "instead")

			sh = sh.with("HOOKBUS_DATABASE", strings.Replace(address, login.Passwd, "hunter2", 1))
			sh.want(exitFailed, "migrate", "status").says("Access denied").lacks("hunter2")
			sh.want(exitNo, "doctor").says("Access denied", "Remedy: check the database's URL").lacks("hunter2")
		}
	})
}

func TestTheDoctorsRemediesGrantWhatAUserOfMySQLLacks(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		owner, app := db.Open().DB(), db.AsUser("SELECT, INSERT")
		sh := shellOn(t, app)
		sh.want(exitFailed, "migrate", "up", "--alerts").says("denied")
		for _, f := range diagnoseGrants(sh) {
			execute(t, owner, strings.TrimPrefix(f.Remedy, "have an administrator run: "))
		}
		if left := diagnoseGrants(sh); len(left) != 1 || left[0].Level != doctor.OK {
			t.Errorf("after the remedies, the grants are %+v", left)
		}
		rig.Start(t, bus.Config{Store: app.Open(outbox.SkipMigrations())}).Send(rig.Note{})
		sh.eventually("is the relay", "doctor")
	})
}

func TestTheDoctorFindsATableOfMySQLsThatHasNoTransactions(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		execute(t, db.Open().DB(), `ALTER TABLE hookbus_failing ENGINE = MyISAM`)
		shellOn(t, db).want(exitNo, "doctor").says("has the engine MyISAM", "Remedy: run ALTER TABLE hookbus_failing ENGINE = InnoDB")
	})
}

func TestUpFinishesAMigrationThatMySQLHasAppliedInPart(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		migrateTo(t, db, 1)
		execute(t, db.Connect(), `DROP TABLE hookbus_queue`, `DELETE FROM hookbus_schema`)
		sh := shellOn(t, db)
		sh.want(exitNo, "migrate", "status").says("pending: 0001_outbox.sql")
		sh.want(exitOK, "migrate", "up", "--alerts")
		wantUsable(t, db)
	})
}
