//go:build hookbus_nosqlitedriver

package glebarez_test

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	glebarez "github.com/glebarez/sqlite"
	"gorm.io/gorm"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const settings = "?_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"

type payment struct{ ID int }

// must ends the tests, with the line that failed in the stack.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func openStore(t *testing.T) (_ *outbox.Store, path string) {
	path = filepath.Join(t.TempDir(), "app.db")
	s := must(sqlite.Open(t.Context(), path))
	t.Cleanup(func() { s.Close() })
	return s, path
}

func openGORM(t *testing.T, dsn string) *gorm.DB {
	orm := must(gorm.Open(glebarez.Open(dsn)))
	t.Cleanup(func() { must(orm.DB()).Close() })
	return orm
}

func TestGORMPublishesInItsTransactions(t *testing.T) {
	for name, open := range map[string]func(*testing.T) (*outbox.Store, *gorm.DB){
		"on the store's pool": func(t *testing.T) (*outbox.Store, *gorm.DB) {
			s, _ := openStore(t)
			return s, must(gorm.Open(glebarez.Dialector{Conn: s.DB()}))
		},
		"on GORM's pool": func(t *testing.T) (*outbox.Store, *gorm.DB) {
			orm := openGORM(t, filepath.Join(t.TempDir(), "app.db")+settings)
			return must(sqlite.New(t.Context(), must(orm.DB()))), orm
		},
		"with a pool each": func(t *testing.T) (*outbox.Store, *gorm.DB) {
			s, path := openStore(t)
			return s, openGORM(t, path+settings)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, orm := open(t)
			rx := rig.NewReceiver(t)
			b := rig.Start(t, bus.Config{Store: s, RootCAs: rx.Roots})
			b.Check(orm.AutoMigrate(&payment{}))
			b.Add(bus.Endpoint{URL: rx.On("/", nil)})

			for n, outcome := range []error{nil, errors.New("declined"), nil} {
				err := orm.Transaction(func(tx *gorm.DB) error {
					b.Check(tx.Create(&payment{n + 1}).Error)
					must(b.PublishTx(t.Context(), tx.Statement.ConnPool.(outbox.Tx), rig.Tenant, rig.Note{N: n + 1}, bus.OrderingKey("k")))
					return outcome
				})
				if !errors.Is(err, outcome) {
					t.Fatal(err)
				}
			}

			b.Settle()
			var stored []int
			b.Check(orm.Model(&payment{}).Pluck("id", &stored).Error)
			got := rx.Got("/")
			if !slices.Equal(stored, []int{1, 3}) || len(got) != 2 || got[0].Note().N != 1 || got[1].Note().N != 3 {
				t.Errorf("stored %v and sent %v, want 1 and 3", stored, got)
			}
		})
	}
}

// Two copies of SQLite would both write.
func TestGORMSeesTheStoresLock(t *testing.T) {
	s, path := openStore(t)
	orm := openGORM(t, path+"?_pragma=busy_timeout(1)")
	tx := must(s.DB().BeginTx(t.Context(), nil))
	defer tx.Rollback() //nolint:errcheck // It has written nothing.

	_, err := must(orm.DB()).ExecContext(t.Context(), `CREATE TABLE payments (id)`)
	if err == nil || !strings.Contains(err.Error(), "SQLITE_BUSY") {
		t.Errorf("a second writer got the error %v", err)
	}
}

func TestARowThatIsRefusedHoldsUpNoOther(t *testing.T) {
	s, _ := openStore(t)
	must(s.DB().ExecContext(t.Context(), `
		CREATE TRIGGER refuse BEFORE INSERT ON hookbus_queue WHEN NEW.ordering_key = 'bad' BEGIN SELECT RAISE(ABORT, 'no'); END`))
	rx := rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{Store: s, RootCAs: rx.Roots})
	b.Add(bus.Endpoint{URL: rx.On("/", nil)})
	b.Send(rig.Note{}, bus.OrderingKey("bad"))
	b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
}

func TestBustestWorks(t *testing.T) {
	b := bustest.New(t, bus.Config{})
	must(b.Publish(t.Context(), rig.Tenant, events.AgentFrozen{}))
	bustest.RequireOne[events.AgentFrozen](t, b)
}
