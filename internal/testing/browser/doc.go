// Package browser tests the portal in headless Chromium. It is a module of its own,
// so that the library does not require a browser driver.
//
// The tests find Chromium on PATH. Without it they are skipped, unless the variable
// CI is set: then they fail. To look at every page, wide and narrow, light and dark:
//
//	go test -run 'TestEveryPage|TestPagesTell' -screenshots DIR
package browser
