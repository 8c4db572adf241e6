package mattn_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	gormsqlite "gorm.io/driver/sqlite"
	"gorm.io/gorm"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

type order struct{ ID int }

var errUndo = errors.New("undo")

// onGORM runs a test with GORM on a new file, with and without its cache of statements.
func onGORM(t *testing.T, test func(t *testing.T, orm *gorm.DB, path string)) {
	for _, prepare := range []bool{false, true} {
		t.Run(fmt.Sprint("PrepareStmt=", prepare), func(t *testing.T) {
			path := newPath(t)
			orm, err := gorm.Open(gormsqlite.New(gormsqlite.Config{Conn: mattn.connect(t, path)}), &gorm.Config{PrepareStmt: prepare})
			check(t, err)
			check(t, orm.AutoMigrate(&order{}))
			test(t, orm, path)
		})
	}
}

func TestGORMPublishesThroughAStoreOnItsOwnPool(t *testing.T) {
	onGORM(t, func(t *testing.T, orm *gorm.DB, _ string) {
		db, err := orm.DB()
		check(t, err)
		rx := rig.NewReceiver(t)
		b := rig.Start(t, bus.Config{Store: newStore(t, db), RootCAs: rx.Roots})
		b.Add(bus.Endpoint{URL: rx.On("/", nil)})
		place := func(orm *gorm.DB, id int, outcome error) {
			err := orm.Transaction(func(tx *gorm.DB) error {
				check(t, tx.Create(&order{id}).Error)
				_, err := b.PublishTx(t.Context(), tx.Statement.ConnPool.(outbox.Tx), rig.Tenant, rig.Note{N: id})
				check(t, err)
				return outcome
			})
			if !errors.Is(err, outcome) {
				t.Fatal(err)
			}
		}

		place(orm, 1, errUndo)
		check(t, orm.Transaction(func(tx *gorm.DB) error {
			place(tx, 2, errUndo) // to a savepoint
			place(tx, 3, nil)
			return nil
		}))

		b.Settle()
		var stored, sent []int
		check(t, orm.Model(&order{}).Pluck("id", &stored).Error)
		for _, r := range rx.Got("/") {
			sent = append(sent, r.Note().N)
		}
		if want := []int{3}; !slices.Equal(stored, want) || !slices.Equal(sent, want) {
			t.Errorf("stored %v and sent %v, want %v", stored, sent, want)
		}
	})
}

func TestGORMIsRefusedByAStoreFromOpen(t *testing.T) {
	onGORM(t, func(t *testing.T, orm *gorm.DB, path string) {
		s, err := sqlite.Open(t.Context(), path)
		check(t, err)
		t.Cleanup(func() { s.Close() })
		b := rig.New(t, bus.Config{Store: s})
		err = orm.Transaction(func(tx *gorm.DB) error {
			_, err := b.PublishTx(t.Context(), tx.Statement.ConnPool.(outbox.Tx), rig.Tenant, rig.Note{})
			return err
		})
		refused(t, "PublishTx", err, bus.ErrInvalid, "sqlite.New")
	})
}
