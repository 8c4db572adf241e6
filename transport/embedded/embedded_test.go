package embedded_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

func start(t testing.TB, dir string) *embedded.Transport {
	t.Helper()
	tr, err := embedded.Start(dir)
	if err != nil {
		t.Fatal(err)
	}
	transporttest.CloseAtEnd(t, tr)
	return tr
}

func TestTransport(t *testing.T) {
	transporttest.Run(t, func(t *testing.T) transport.Transport { return start(t, t.TempDir()) })
}

func TestAFolderServesOneServerAtATime(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "made", "by", "start")
	first := start(t, dir)
	if _, err := embedded.Start(dir); !errors.Is(err, embedded.ErrLocked) {
		t.Fatalf("second Start = %v, want ErrLocked", err)
	}
	if err := first.Check(t.Context()); err != nil {
		t.Fatalf("the refused server harmed the first: %v", err)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}

	second := start(t, dir)
	transporttest.Publish(t, second, "again")
	transporttest.Expect(t, transporttest.Subscribe(t.Context(), t, second, transporttest.Topic), "again")
}

func TestAFailedStartSaysWhyAndUnlocksTheFolder(t *testing.T) {
	dir := t.TempDir()
	obstacle := filepath.Join(dir, "jetstream")
	if err := os.WriteFile(obstacle, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := embedded.Start(dir); err == nil || !strings.Contains(err.Error(), "not a directory") {
		t.Fatalf("Start = %v, want the server's complaint about its folder", err)
	}
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	start(t, dir)
}

func TestStartRefusesBadArguments(t *testing.T) {
	if _, err := embedded.Start(""); err == nil {
		t.Error("Start accepted an empty folder name")
	}
	if _, err := embedded.Start(t.TempDir(), embedded.Logger(nil)); err == nil {
		t.Error("Start accepted a nil logger")
	}
}

func BenchmarkLatency(b *testing.B) {
	transporttest.Benchmark(b, start(b, b.TempDir()))
}
