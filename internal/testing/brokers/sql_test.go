package brokers_test

import (
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// startSQL returns a broker in a schema of its own.
func startSQL(t *testing.T, schema sql.DefaultPostgreSQLSchema) broker {
	database := storetest.Postgres(t)
	db := sql.BeginnerFromStdSQL(database.Connect())
	return func(t *testing.T) pubSub {
		pub, err := sql.NewPublisher(db, sql.PublisherConfig{SchemaAdapter: schema, AutoInitializeSchema: true}, nil)
		check(t, err)
		sub, err := sql.NewSubscriber(db, sql.SubscriberConfig{
			SchemaAdapter: schema, OffsetsAdapter: sql.DefaultPostgreSQLOffsetsAdapter{}, InitializeSchema: true,
			ConsumerGroup: "hookbus", PollInterval: 20 * time.Millisecond,
		}, nil)
		check(t, err)
		return pubSub{pub, sub}
	}
}

func TestWatermillSQLWithItsDefaultSchema(t *testing.T) {
	runSuite(t, startSQL(t, sql.DefaultPostgreSQLSchema{}))
}

func TestWatermillSQLWithBinaryPayloadsCarriesLeasesToAndFromBareClients(t *testing.T) {
	runBesideBareClients(t, startSQL(t, sql.DefaultPostgreSQLSchema{GeneratePayloadType: func(string) string { return "BYTEA" }}))
}
