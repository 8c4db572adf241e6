package database

import (
	"context"
	"database/sql"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// cancelTimeout is how long a server may take to end a statement that was interrupted.
const cancelTimeout = 5 * time.Second

var (
	keywords         = regexp.MustCompile(`^\w+\s*=`)
	postgresPassword = regexp.MustCompile(`^\w+://[^/@:]*:[^/]+@|\bpassword\s*=`)

	errPostgresURL = errors.New("the database's URL is malformed (write postgres://user:password@host:port/name, with any punctuation in the password percent-encoded)")
)

type postgresPlace struct{ config *pgx.ConnConfig }

func parsePostgres(text string) (place, error) {
	// After a stray slash, a password would be taken for a host or a database, and be printed as one.
	if _, rest, isURL := strings.Cut(text, "://"); isURL && !keywords.MatchString(text) {
		_, path, _ := strings.Cut(rest, "/")
		if path, _, _ = strings.Cut(path, "?"); strings.Contains(path, "@") {
			return nil, errPostgresURL
		}
	}
	// The application's URL may have settings for its pool, which a server would refuse.
	pool, err := pgxpool.ParseConfig(text)
	if malformed, ok := errors.AsType[*pgconn.ParseConfigError](err); ok && !postgresPassword.MatchString(text) && !strings.Contains(text, "@") {
		return nil, malformed
	} else if err != nil {
		return nil, errPostgresURL
	}
	if params := pool.ConnConfig.RuntimeParams; params["application_name"] == "" {
		params["application_name"] = "hookbus"
	}
	return postgresPlace{pool.ConnConfig}, nil
}

// HasPassword goes by the text, since the config's may be from the environment.
func (p postgresPlace) HasPassword() bool { return postgresPassword.MatchString(p.config.ConnString()) }

func (p postgresPlace) open(ctx context.Context, purpose store.Purpose, schema string) (*outbox.Store, *sql.DB, error) {
	options := []outbox.Option{openedFor(purpose)}
	if schema != "" {
		options = append(options, postgres.Schema(schema))
	}
	config := *p.config
	if purpose == store.ForUpgrading {
		config.BuildContextWatcherHandler = awaitCancel
	}
	pool := stdlib.OpenDB(config)
	opened, err := postgres.New(ctx, pool, options...)
	return opened, pool, err
}

// awaitCancel has an interrupted statement return once the server has ended it. By default pgx asks
// for that in the background, so the process could exit first and leave an index being built.
func awaitCancel(conn *pgconn.PgConn) ctxwatch.Handler {
	return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: cancelTimeout}
}

// inPostgresSchema puts the path back, since the tool may look for its own table in the same transaction.
func inPostgresSchema(script, schema string) string {
	return "SELECT set_config('hookbus.tools_path', current_setting('search_path'), true);\n" +
		"SET LOCAL search_path = " + pgx.Identifier{schema}.Sanitize() + ";\n\n" + script +
		"\nSELECT set_config('search_path', current_setting('hookbus.tools_path'), true);\n"
}
