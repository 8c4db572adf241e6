//go:build !hookbus_nosqlitedriver

package sqlite

import _ "modernc.org/sqlite" // It registers the driver "sqlite".
