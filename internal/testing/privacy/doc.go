// Package privacy plants markers in a payload and in everything that can quote one, and looks for
// them in a dump of each database, before and after an erasure and the end of the payload's time.
// It has only tests, which need pg_dump, sqlite3, mariadb-dump and MySQL's mysqldump.
package privacy
