package interop_test

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/jmoiron/sqlx"
	gormpostgres "gorm.io/driver/postgres"
	"gorm.io/gorm"

	"github.com/hookbus/hookbus/bus"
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
	s.Add(bus.Endpoint{URL: rx.On("/", nil)})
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

func TestPublishTxFromGORM(t *testing.T) {
	for _, prepare := range []bool{false, true} {
		t.Run(fmt.Sprint("PrepareStmt=", prepare), func(t *testing.T) {
			s := openShop(t, storetest.Postgres(t))
			db, err := gorm.Open(gormpostgres.New(gormpostgres.Config{Conn: s.db}), &gorm.Config{PrepareStmt: prepare})
			check(t, err)
			place := func(tx *gorm.DB, id int) error {
				sqlTx := tx.Statement.ConnPool.(outbox.Tx)
				return errors.Join(tx.Create(&order{id}).Error, s.announce(sqlTx, id), s.announce(sqlTx, id))
			}
			placeAndUndo := func(db *gorm.DB, id int) {
				err := db.Transaction(func(tx *gorm.DB) error {
					check(t, place(tx, id))
					return errUndo
				})
				if !errors.Is(err, errUndo) {
					t.Fatal(err)
				}
			}

			placeAndUndo(db, 1)
			check(t, db.Transaction(func(tx *gorm.DB) error {
				placeAndUndo(tx, 2) // to a savepoint
				return place(tx, 3)
			}))
			s.wantOrders(3)
		})
	}
}
