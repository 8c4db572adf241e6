package outbox_test

import (
	"bytes"
	"errors"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestProcessesThatStartTogetherMigrateOnce(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				if _, err := db.TryOpen(); err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		if n := rig.New(t, bus.Config{Store: db.Open()}).Count("hookbus_state"); n != 1 {
			t.Errorf("the state has %d rows", n)
		}
	})
}

func TestTheApplicationsOwnToolCanMigrate(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		_, err := db.TryOpen(outbox.SkipMigrations())
		if !errors.Is(err, outbox.ErrSchemaTooOld) || !strings.Contains(err.Error(), "0001_outbox.sql") {
			t.Fatalf("opening an empty database: %v", err)
		}

		db.Apply(map[string]fs.FS{
			"sqlite": sqlite.Migrations(), "postgres": postgres.Migrations(), "mysql": mysql.Migrations(), "mariadb": mysql.Migrations(),
		}[db.Name])
		rig.New(t, bus.Config{Store: db.Open(outbox.SkipMigrations())}).Send(rig.Note{})
	})
}

func TestANewerSchemaIsRefused(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		_, err := db.Open().DB().ExecContext(t.Context(), `INSERT INTO hookbus_schema VALUES ('outbox', 999)`)
		check(t, err)
		for _, options := range [][]outbox.Option{nil, {outbox.SkipMigrations()}} {
			if _, err := db.TryOpen(options...); !errors.Is(err, outbox.ErrSchemaTooNew) || !strings.Contains(err.Error(), "999") {
				t.Errorf("got %v, want ErrSchemaTooNew with the version", err)
			}
		}
	})
}

func TestMasterKeys(t *testing.T) {
	first, second := bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		open := func(options ...outbox.Option) *rig.Rig {
			return rig.New(t, bus.Config{Store: db.Open(options...), RootCAs: rx.Roots})
		}
		refused := func(options ...outbox.Option) {
			t.Helper()
			if _, err := db.TryOpen(options...); !errors.Is(err, outbox.ErrMasterKey) {
				t.Errorf("got %v, want ErrMasterKey", err)
			}
		}
		endpoint := bus.Endpoint{URL: rx.On("/", nil), Format: "conto", Secret: "hunter2", Headers: map[string]string{"Authorization": "hunter3"}}
		inClear := func() (n int) {
			rows, err := db.Connect().QueryContext(t.Context(), `SELECT settings, secrets FROM hookbus_endpoints`)
			check(t, err)
			defer rows.Close()
			for rows.Next() {
				var settings, secrets []byte
				check(t, rows.Scan(&settings, &secrets))
				n += bytes.Count(append(settings, secrets...), []byte("hunter"))
			}
			check(t, rows.Err())
			return n
		}

		keyless := open()
		keyless.Add(endpoint)
		if n := inClear(); n != 2 {
			t.Fatalf("without a key, %d secrets are in the clear, want 2", n)
		}
		refused(outbox.MasterKey(first[:31]))
		open(outbox.MasterKey(first)).Add(endpoint)
		refused()
		refused(outbox.MasterKey(second))
		if _, err := keyless.AddEndpoint(t.Context(), bus.Endpoint{Tenant: "o", URL: rx.URL}); !errors.Is(err, outbox.ErrMasterKey) {
			t.Errorf("a process that was started without the key added an endpoint: %v", err)
		}

		// Until the rotation, a process with only the old key reads what one with both writes.
		both := open(outbox.MasterKey(second, first))
		added := both.Add(endpoint)
		_, err := open(outbox.MasterKey(first)).RevealSecret(t.Context(), added.Tenant, added.ID)
		check(t, err)
		check(t, both.Config.Store.RotateMasterKey(t.Context()))
		refused(outbox.MasterKey(first))

		open(outbox.MasterKey(second)).Start().Send(rig.Note{})
		for _, got := range rx.Await("/", 3) {
			_, err := signer.Conto().Verify(got.Header, got.Body, []string{"hunter2"}, time.Now())
			if err != nil || got.Header.Get("Authorization") != "hunter3" {
				t.Errorf("got the headers %v (%v)", got.Header, err)
			}
		}
		if n := inClear(); n != 0 {
			t.Errorf("%d secrets are in the clear", n)
		}
	})
}

func TestEncryptedSecretsOpenOnlyAsTheirEndpoints(t *testing.T) {
	s := storetest.SQLite(t).Open(outbox.MasterKey(make([]byte, 32)))
	b := rig.New(t, bus.Config{Store: s})
	b.Add(bus.Endpoint{URL: "https://shop.example", Tenant: "victim"})
	thief := b.Add(bus.Endpoint{URL: "https://shop.example"})
	_, err := s.DB().ExecContext(t.Context(), `UPDATE hookbus_endpoints SET secrets = (SELECT secrets FROM hookbus_endpoints WHERE tenant = 'victim')`)
	check(t, err)
	if secret, err := b.RevealSecret(t.Context(), thief.Tenant, thief.ID); err == nil || secret != "" {
		t.Errorf("revealed %q (%v)", secret, err)
	}
}
