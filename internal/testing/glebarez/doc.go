// Package glebarez tests hookbus beside github.com/glebarez/sqlite, GORM's driver without
// cgo, which registers the same name as outbox/sqlite does. It is a module of its own, so
// that neither reaches the go.sum of those who use hookbus.
//
// The tests need the build tag hookbus_nosqlitedriver. Without it, one test runs the rest with it.
package glebarez
