// Server runs a bus behind its HTTP API, its portal with alerts, and the console. It is for
// trying them, and for sending the webhooks of a program in another language.
//
// Usage:
//
//	go run ./examples/server [-listen ADDR] [-dir DIR] [-postgres URL | -mysql DSN] [-nats URL [-forward PREFIX]] [-allow-local] [-alert-rules] [-versions]
//
// With no arguments it runs on SQLite and an embedded NATS server in a temporary
// folder, listens on loopback, and prints a bearer key and links that open the
// portal and the console signed in. -help lists every setting.
//
// Port 0 in -listen picks a free one, and PostgreSQL's password can be in PGPASSWORD. The server
// prints a sign-in link for each tenant, and never a key that you have set. A tenant's key does
// not work in the console, nor the console's in the portal.
//
// GET /healthz answers 200 while the bus works, and otherwise 503 with the name of the failing
// part. GET /metrics serves the bus's metrics for Prometheus. Neither needs a key.
//
// With -forward, every tenant's events go to JetStream under PREFIX.<tenant>.<type>, with the
// source hookbus-server. The bus's own hookbus.* are left out.
//
// Starting without -alert-rules removes the rules from the database, so servers that share one
// must agree on that flag. The same holds for -forward and its subscriber "forward", whose
// pending deliveries then fail.
//
// On SIGTERM or Ctrl-C, it lets running attempts finish, for up to 15 seconds. A second signal
// stops it at once.
//
// To learn how the portal is mounted, read routes.go and then access.go. For the
// console, read console.go, and for versions of a payload, versions.go.
package main
