package main

import (
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// testOnMySQL repeats the tests in which the store has a part, as a user with a password.
func testOnMySQL(t *testing.T, server program) {
	t.Parallel()
	for name, test := range map[string]func(*testing.T, program){
		"keys": testKeys, "console": testConsole, "delivery": testDelivery, "restart": testRestart,
		"shutdown": testShutdown, "forward": testForward, "alert rules": testAlertRules, "channels": testChannels,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
				login, err := mysql.ParseDSN(db.AsUser("ALL").Source)
				if err != nil {
					t.Fatal(err)
				}
				password := "MYSQL_PWD=" + login.Passwd
				login.Passwd = ""
				test(t, program{server.path, []string{password, "-mysql", login.FormatDSN()}})

				var events int
				if err := db.Connect().QueryRowContext(t.Context(), "SELECT count(*) FROM hookbus_events").Scan(&events); err != nil || events == 0 {
					t.Errorf("the database has no events (error: %v)", err)
				}
			})
		})
	}
}
