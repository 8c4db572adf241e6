package database

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strings"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
)

var (
	mysqlScheme = regexp.MustCompile(`^(?:mysql2?|mariadb)://`)
	// A stray @ fails both forms, since what came before it could be part of a password.
	mysqlURL = regexp.MustCompile(mysqlScheme.String() + `(?:([^/?#]*)@)?([^@#]*)$`)
	mysqlDSN = regexp.MustCompile(`^(?:(.*)@)?(\w*(?:\([^()]*\))?/[^/?@]*(?:\?.*)?)$`)
	// A URL of golang-migrate's has its server as a DSN has.
	dsnServer = regexp.MustCompile(`^\w+\(`)

	errMySQLAddress = errors.New("the database's address is malformed (write user:password@tcp(host:port)/name, " +
		"or mysql://user:password@host:port/name with any punctuation in the password percent-encoded)")
)

// tlsModes has the driver's word for each ssl-mode of MySQL's own clients. It cannot verify the CA alone.
var tlsModes = map[string]string{"DISABLED": "false", "PREFERRED": "preferred", "REQUIRED": "skip-verify", "VERIFY_CA": "true", "VERIFY_IDENTITY": "true"}

type mysqlPlace struct{ config *driver.Config }

func parseMySQL(text string) (place, error) {
	user, password, rest, ok := cutLogin(text)
	if !ok {
		return nil, errMySQLAddress
	}
	// The driver panics at strict, and takes a slash for the start of the database's name.
	server, query, _ := strings.Cut(rest, "?")
	if strings.Contains("&"+query, "&strict=") {
		return nil, errors.New("MySQL's driver no longer has the setting strict (leave it out)")
	}
	// Its errors quote their input, so it is not shown the login.
	config, err := driver.ParseDSN(server + "?" + strings.ReplaceAll(query, "/", "%2F"))
	switch {
	case err != nil && strings.Contains(strings.ToLower(query), "password="):
		return nil, errMySQLAddress
	case err != nil:
		return nil, fmt.Errorf("the database's address is malformed: %w", err)
	case config.DBName == "":
		return nil, errors.New("the address names no database (add /name after the server)")
	}
	config.User, config.Passwd = user, password
	config.Logger = new(driver.NopLogger) // It would write to stderr.
	return mysqlPlace{config}, adoptSettings(config)
}

// cutLogin splits a URL or a DSN. The rest is a DSN.
func cutLogin(text string) (user, password, rest string, ok bool) {
	isURL, form := mysqlScheme.MatchString(text), mysqlDSN
	if isURL {
		form = mysqlURL
	}
	match := form.FindStringSubmatch(text)
	if match == nil {
		return "", "", "", false
	}
	user, password, _ = strings.Cut(match[1], ":")
	if rest = match[2]; !isURL {
		return user, password, rest, true
	}
	if !dsnServer.MatchString(rest) {
		u, err := url.Parse("mysql://" + rest)
		if err != nil {
			return "", "", "", false
		}
		server := net.JoinHostPort(cmp.Or(u.Hostname(), "localhost"), cmp.Or(u.Port(), "3306"))
		rest = fmt.Sprintf("tcp(%s)%s?%s", server, cmp.Or(u.EscapedPath(), "/"), u.RawQuery)
	}
	user, userErr := url.PathUnescape(user)
	password, passwordErr := url.PathUnescape(password)
	return user, password, rest, userErr == nil && passwordErr == nil
}

// adoptSettings takes up those that other clients know. The driver would send each to the server
// as a variable to set, even a password.
func adoptSettings(config *driver.Config) error {
	for name, value := range config.Params {
		switch lower := strings.ToLower(name); {
		case lower == "user":
			config.User = value
		case lower == "password":
			config.Passwd = value
		case lower == "socket":
			config.Net, config.Addr = "unix", value
		case lower == "ssl-mode" || lower == "sslmode":
			if config.TLS, config.TLSConfig = nil, tlsModes[strings.ToUpper(value)]; config.TLSConfig == "" {
				return errors.New("ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")
			}
		case !strings.HasPrefix(lower, "x-"): // Those are for golang-migrate.
			continue
		}
		delete(config.Params, name)
	}
	return nil
}

func (p mysqlPlace) HasPassword() bool { return p.config.Passwd != "" }

func (p mysqlPlace) open(ctx context.Context, purpose store.Purpose, _ string) (*outbox.Store, *sql.DB, error) {
	connector, err := driver.NewConnector(p.config)
	if err != nil {
		return nil, nil, err
	}
	pool := sql.OpenDB(connector)
	opened, err := mysql.New(ctx, pool, openedFor(purpose))
	return opened, pool, err
}
