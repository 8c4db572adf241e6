package contender

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"time"

	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"
	driver "github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
)

// openMySQL leaves it to the warm-up to fill the pool.
func openMySQL(config Config) (pool, error) {
	settings, err := driver.ParseDSN(config.MySQL)
	if err != nil {
		return nil, err
	}
	settings.DBName = config.Schema
	// Without it, each of the peers' statements would first be prepared, in a round trip of its own.
	settings.InterpolateParams = true
	settings.Timeout = 2 * time.Second // hookbus asks for one, on a pool with a limit.
	connector, err := driver.NewConnector(settings)
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(PoolSize)
	db.SetMaxIdleConns(PoolSize)
	return mysqlPool{db}, nil
}

type mysqlPool struct{ db *sql.DB }

func (p mysqlPool) openStore(ctx context.Context) (*outbox.Store, error) { return mysql.New(ctx, p.db) }

func (p mysqlPool) begin(ctx context.Context) (outbox.Tx, error) { return p.db.BeginTx(ctx, nil) }

func (p mysqlPool) transact(ctx context.Context, work func(wmsql.ContextExecutor) error) error {
	tx, err := p.db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if err := work(wmsql.TxFromStdSQL(tx)); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}

// watermill has the schema that deletes what is sent. The default one keeps an offset, and loses
// events: an insert that waits for its reader's lock already has a number, which the reader then passes.
func (p mysqlPool) watermill() watermillAdapters {
	schema := binarySchema{wmsql.MySQLQueueSchema{SubscribeBatchSize: watermillBatchSize}}
	return watermillAdapters{wmsql.BeginnerFromStdSQL(p.db), schema, wmsql.MySQLQueueOffsetsAdapter{DeleteOnAck: true}}
}

// binarySchema keeps the payload and the metadata as bytes. The default, JSON, has the
// server parse both, and refuses them when they are written into the statement.
type binarySchema struct{ wmsql.SchemaAdapter }

func (s binarySchema) SchemaInitializingQueries(params wmsql.SchemaInitializingQueriesParams) ([]wmsql.Query, error) {
	queries, err := s.SchemaAdapter.SchemaInitializingQueries(params)
	for i := range queries {
		queries[i].Query = strings.ReplaceAll(queries[i].Query, " JSON ", " MEDIUMBLOB ")
	}
	return queries, err
}

func (p mysqlPool) createBodies(ctx context.Context) error {
	_, err := p.db.ExecContext(ctx, `CREATE TABLE IF NOT EXISTS bodies (id bigint AUTO_INCREMENT PRIMARY KEY, body mediumblob NOT NULL)`)
	return err
}

func (mysqlPool) insertBodies(ctx context.Context, tx wmsql.ContextExecutor, bodies [][]byte) error {
	args := make([]any, len(bodies))
	for i, body := range bodies {
		args[i] = body
	}
	_, err := tx.ExecContext(ctx, `INSERT INTO bodies (body) VALUES (?)`+strings.Repeat(`, (?)`, len(bodies)-1), args...)
	return err
}

func (p mysqlPool) held() int { return p.db.Stats().InUse }

func (p mysqlPool) Close() { _ = p.db.Close() } // The process is about to end.
