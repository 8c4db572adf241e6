// Package mattn tests hookbus on github.com/mattn/go-sqlite3, which is GORM's driver
// for SQLite. It is a module of its own, so that neither reaches the go.sum of those
// who use hookbus. It needs cgo.
//
// Besides tests of its own, it runs the suites of the store, the bus and the alerts
// on that driver. -short leaves those out.
package mattn
