package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// setup is what the figures were measured on.
type setup struct{ hardware, database, versions string }

func describeSetup(ctx context.Context, db database) (setup, error) {
	database, err := db.describe(ctx)
	return setup{hardware: hardware(), database: database, versions: versions()}, err
}

func (s setup) markdown(opts options) string {
	text := fmt.Sprintf("- Hardware: %s\n- Database: %s\n- Versions: %s\n"+
		"- Forwarding: %d tenants and %d ordering keys; Watermill reads %d rows at once\n",
		s.hardware, s.database, s.versions, contender.Tenants, contender.OrderingKeys, contender.ForwardBatchSize)
	if opts.forward {
		return text
	}
	return text + fmt.Sprintf("- Method: medians; bodies of %d bytes; batches of %d, or %d goroutines; a pool of %d for each replica; %d requests at once to an endpoint\n"+
		"- Behind broken endpoints: %d deliveries in isolation, %d in backlog\n",
		receiver.BodySize, contender.BatchSize, contender.Publishers, contender.PoolSize, contender.Connections,
		opts.size.Events, opts.size.Backlog)
}

func hardware() string {
	parts := []string{fmt.Sprintf("%d cores", runtime.NumCPU())}
	if model := procField("/proc/cpuinfo", "model name"); model != "" {
		parts = append(parts, model)
	}
	var kibibytes float64
	if _, err := fmt.Sscan(procField("/proc/meminfo", "MemTotal"), &kibibytes); err == nil {
		parts = append(parts, fmt.Sprintf("%.0f GiB", kibibytes/(1<<20)))
	}
	return strings.Join(append(parts, runtime.GOOS+"/"+runtime.GOARCH), ", ")
}

// procField returns the value of the first "name: value" line of a file, or
// nothing on a system that lacks it.
func procField(path, name string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return ""
	}
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func versions() string {
	labels := map[string]string{
		"github.com/ThreeDotsLabs/watermill":         "Watermill",
		"github.com/ThreeDotsLabs/watermill-nats/v2": "watermill-nats",
		"github.com/ThreeDotsLabs/watermill-sql/v4":  "watermill-sql",
		"github.com/go-sql-driver/mysql":             "go-sql-driver/mysql",
		"github.com/jackc/pgx/v5":                    "pgx",
		"github.com/nats-io/nats-server/v2":          "nats-server",
		"github.com/riverqueue/river":                "River",
		"modernc.org/sqlite":                         "modernc SQLite",
	}
	parts := []string{runtime.Version()}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if label, ok := labels[module.Path]; ok {
				parts = append(parts, label+" "+module.Version)
			}
		}
	}
	return strings.Join(parts, ", ")
}
