package interop_test

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/jmoiron/sqlx"
	gormmysql "gorm.io/driver/mysql"
	gormpostgres "gorm.io/driver/postgres"
	"gorm.io/gorm"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

type order struct{ ID int }

var errUndo = errors.New("undo")

// shop is an application with a table of its own beside the outbox.
type shop struct {
	*rig.Rig
	t  *testing.T
	db *sql.DB
	rx *rig.Receiver
}

func openShop(t *testing.T, db storetest.Database) shop {
	store, rx := db.Open(), rig.NewReceiver(t)
	s := shop{Rig: rig.Start(t, bus.Config{Store: store, RootCAs: rx.Roots}), t: t, db: store.DB(), rx: rx}
	s.Add(bus.Endpoint{URL: rx.On("/", nil), Events: []string{"test.note"}})
	_, err := s.db.ExecContext(t.Context(), `CREATE TABLE orders (id integer PRIMARY KEY)`)
	check(t, err)
	return s
}

func (s shop) announce(tx outbox.Tx, id int) error {
	_, err := s.PublishTx(s.t.Context(), tx, rig.Tenant, rig.Note{N: id}, bus.IdempotencyKey(fmt.Sprint(id)))
	return err
}

// wantOrders checks that just these orders were stored, and were sent.
func (s shop) wantOrders(want ...int) {
	s.t.Helper()
	s.Settle()
	var stored, sent []int
	check(s.t, sqlx.NewDb(s.db, "").SelectContext(s.t.Context(), &stored, `SELECT id FROM orders ORDER BY id`))
	for _, r := range s.rx.Got("/") {
		sent = append(sent, r.Note().N)
	}
	slices.Sort(sent)
	if !slices.Equal(stored, want) || !slices.Equal(sent, want) {
		s.t.Errorf("stored %v and sent %v, want %v", stored, sent, want)
	}
}

func TestPublishTxFromSqlx(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := openShop(t, db)
		place := func(id int) *sqlx.Tx {
			tx, err := sqlx.NewDb(s.db, db.Name).BeginTxx(t.Context(), nil)
			check(t, err)
			_, err = tx.NamedExecContext(t.Context(), `INSERT INTO orders VALUES (:id)`, order{id})
			check(t, err)
			check(t, s.announce(tx, id))
			check(t, s.announce(tx, id))
			return tx
		}
		check(t, place(1).Rollback())
		check(t, place(2).Commit())
		s.wantOrders(2)
	})
}

// eachGORM runs a subtest for each database server, with PrepareStmt and without.
func eachGORM(t *testing.T, test func(*testing.T, shop, *gorm.DB)) {
	for _, prepare := range []bool{false, true} {
		run := func(t *testing.T, dialector func(*sql.DB) gorm.Dialector, db storetest.Database) {
			s := openShop(t, db)
			orm, err := gorm.Open(dialector(s.db), &gorm.Config{PrepareStmt: prepare})
			check(t, err)
			test(t, s, orm)
		}
		t.Run(fmt.Sprint("PrepareStmt=", prepare), func(t *testing.T) {
			t.Run("postgres", func(t *testing.T) { run(t, onPostgres, storetest.Postgres(t)) })
			storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) { run(t, onMySQL, db) })
		})
	}
}

func onPostgres(db *sql.DB) gorm.Dialector { return gormpostgres.New(gormpostgres.Config{Conn: db}) }
func onMySQL(db *sql.DB) gorm.Dialector    { return gormmysql.New(gormmysql.Config{Conn: db}) }

// place stores an order and announces it, twice with one key.
func (s shop) place(tx *gorm.DB, id int) error {
	sqlTx := tx.Statement.ConnPool.(outbox.Tx)
	return errors.Join(tx.Create(&order{id}).Error, s.announce(sqlTx, id), s.announce(sqlTx, id))
}

// placeAndUndo rolls back a transaction, or inside one to a savepoint.
func (s shop) placeAndUndo(db *gorm.DB, id int) {
	err := db.Transaction(func(tx *gorm.DB) error { return cmp.Or(s.place(tx, id), errUndo) })
	if !errors.Is(err, errUndo) {
		s.t.Errorf("placing the order %d: %v", id, err)
	}
}

func TestPublishTxFromGORM(t *testing.T) {
	eachGORM(t, func(t *testing.T, s shop, db *gorm.DB) {
		s.placeAndUndo(db, 1)
		check(t, db.Transaction(func(tx *gorm.DB) error {
			s.placeAndUndo(tx, 2)
			s.placeAndUndo(tx, 3)
			return tx.Transaction(func(tx *gorm.DB) error { return s.place(tx, 3) })
		}))
		s.wantOrders(3)
	})
}

func TestPublishingLeavesGORMNoPreparedStatementForEachEvent(t *testing.T) {
	eachGORM(t, func(t *testing.T, s shop, db *gorm.DB) {
		db = db.Session(&gorm.Session{PrepareStmt: true})
		prepared := func(id int) int {
			check(t, db.Transaction(func(tx *gorm.DB) error { return s.place(tx, id) }))
			return len(db.Statement.ConnPool.(*gorm.PreparedStmtDB).Stmts.Keys())
		}
		prepared(1)
		if before, after := prepared(2), prepared(3); before == 0 || after != before {
			t.Errorf("GORM had %d prepared statements, and after another event has %d", before, after)
		}
	})
}

// wantPlacedOnce has a transactional subscriber place the order 1 in an attempt that fails, and
// the order 2 in the next. Then it replays the delivery.
func (s shop) wantPlacedOnce(place func(ctx context.Context, tx *sql.Tx, id int) error) {
	s.t.Helper()
	handle := func(ctx context.Context, tx *sql.Tx, m bus.Message[events.AgentFrozen]) error {
		if err := place(ctx, tx, m.Attempt); err != nil {
			s.t.Errorf("attempt %d: %v", m.Attempt, err)
		}
		if m.Attempt == 1 {
			return errUndo
		}
		return nil
	}
	check(s.t, bus.SubscribeTx(s.t.Context(), s.Bus, "clerk", handle, bus.Policy(rig.Quick)))
	s.Send(events.AgentFrozen{AgentID: "agent_1"})
	handled := s.Await(bus.DeliveryQuery{Subscriber: "clerk", Status: bus.DeliverySucceeded}, 1)[0]
	check(s.t, s.Replay(s.t.Context(), rig.Tenant, handled.ID))
	s.wantOrders(2)
}

func TestSubscribeTxWithSqlx(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s := openShop(t, db)
		pool := sqlx.NewDb(s.db, db.Name)
		s.wantPlacedOnce(func(ctx context.Context, plain *sql.Tx, id int) error {
			tx := &sqlx.Tx{Tx: plain, Mapper: pool.Mapper}
			query, args, err := pool.BindNamed(`INSERT INTO orders VALUES (:id)`, order{id})
			if err == nil {
				_, err = tx.ExecContext(ctx, query, args...)
			}
			return errors.Join(err, s.announce(tx, id), tx.GetContext(ctx, new(order), pool.Rebind(`SELECT id FROM orders WHERE id = ?`), id))
		})
	})
}

func TestSubscribeTxWithGORM(t *testing.T) {
	eachGORM(t, func(_ *testing.T, s shop, db *gorm.DB) {
		s.wantPlacedOnce(func(ctx context.Context, plain *sql.Tx, id int) error {
			tx := db.WithContext(ctx)
			tx.Statement.ConnPool = plain
			s.placeAndUndo(tx, 10+id)
			return tx.Transaction(func(tx *gorm.DB) error { return s.place(tx, id) })
		})
	})
}
