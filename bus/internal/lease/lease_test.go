package lease_test

import (
	"bytes"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

var sample = lease.Batch{Revision: 3, GrantedAt: 1775563205000000, Leases: []lease.Lease{{
	Key:    record.Key{EventID: "evt_019d67d0a2007c3e8f5a1b2c3d4e5f60", Endpoint: -5},
	Number: 300, Until: 1775563230000000, Attempt: 2, FirstAttemptAt: 1,
}}}

func TestABatchSurvivesTheBroker(t *testing.T) {
	got, err := lease.Decode(sample.Encode())
	if diff := cmp.Diff(sample, got); err != nil || diff != "" {
		t.Errorf("Decode: %v\n%s", err, diff)
	}
}

func TestAnythingElseIsRefused(t *testing.T) {
	whole := sample.Encode()
	refused := [][]byte{append(slices.Clone(whole), 0), append([]byte{2}, whole[1:]...), bytes.Replace(whole, []byte("evt_0"), []byte(`evt_"`), 1)}
	for n := range whole {
		refused = append(refused, whole[:n])
	}
	for _, data := range refused {
		if got, err := lease.Decode(data); err == nil {
			t.Errorf("%q was read as %+v", data, got)
		}
	}
}

func TestTheLeasesOfOneMessageFitItsLimit(t *testing.T) {
	largest := lease.Lease{Key: sample.Leases[0].Key, Number: math.MaxInt64, Until: math.MaxInt64, Attempt: math.MaxInt64, FirstAttemptAt: math.MaxInt64}
	largest.Endpoint = math.MinInt64
	for limit := 128; limit < 16<<10; limit += 7 {
		n := lease.PerMessage(limit)
		batch := lease.Batch{Revision: math.MaxInt64, GrantedAt: math.MaxInt64, Leases: slices.Repeat([]lease.Lease{largest}, n)}
		if size := len(batch.Encode()); size > limit || n < 1 || n > lease.MaxBatch {
			t.Fatalf("under a limit of %d, %d leases take %d bytes", limit, n, size)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample.Encode())
	f.Add(lease.Batch{}.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		batch, err := lease.Decode(data)
		if err != nil {
			return
		}
		again, err := lease.Decode(batch.Encode())
		if err != nil || !reflect.DeepEqual(batch, again) {
			t.Fatalf("%+v came back as %+v (%v)", batch, again, err)
		}
		for _, l := range batch.Leases {
			if key, ok := record.ParseKey(l.ID()); !ok || key != l.Key {
				t.Fatalf("%+v is not the key of a delivery", l.Key)
			}
		}
	})
}
