package bus_test

import (
	"testing"

	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }
