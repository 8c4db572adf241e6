package storetest

import _ "github.com/mattn/go-sqlite3"
