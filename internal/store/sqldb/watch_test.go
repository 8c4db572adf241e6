package sqldb

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnOverdueStatementHasASecondToFinishOnTheNewPrimary(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, old := &watch{life: t.Context()}, newTenure()
		w.tenure.Store(old)
		ctx, done := w.guard(t.Context(), func(context.Context) {})
		defer done()
		time.Sleep(time.Minute)
		old.end()
		ended := time.Now()
		<-ctx.Done()
		if err, waited := context.Cause(ctx), time.Since(ended); !errors.Is(err, ErrReplaced) || waited != time.Second {
			t.Errorf("it ended %v after the failover, with %v", waited, err)
		}
	})
}
