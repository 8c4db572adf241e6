// Package interop tests hookbus against other people's code: a broker, providers' verifiers,
// CloudEvents' SDKs, ORMs, database drivers, migration tools and PgBouncer. It is a module
// of its own, so that none of them reaches the go.sum of those who use hookbus.
//
// The servers are found through HOOKBUS_TEST_AMQP, HOOKBUS_TEST_POSTGRES, HOOKBUS_TEST_MYSQL
// and HOOKBUS_TEST_MARIADB. The programs pgbouncer, nats-server, node and npm
// must be installed. Without one its tests are skipped, unless the variable CI is set:
// then they fail. The first run installs the npm packages in the user's cache.
//
// It also runs the suites of the store, the bus and the alerts through PgBouncer.
// -short leaves those out.
package interop
