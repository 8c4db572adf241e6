package races

import "testing"

func TestTheModelAllowsOnlyWhatIsPromised(t *testing.T) {
	// The i-th step of a row takes place at the instant i, unless it has an interval.
	call := func(v verb) step { return step{verb: v} }
	found := func(p phase) step { return step{verb: read, result: p} }
	ends := func(p phase) step { return step{verb: end, result: p, lane: attemptLane} }
	begins := step{verb: begin, lane: attemptLane}
	meanwhile := func(v verb) step { return step{verb: v, to: 100, lane: 1} }

	for name, c := range map[string]struct {
		steps    []step
		possible bool
	}{
		"a cancelled delivery is sent":        {[]step{call(cancel), call(replay), call(cancel), begins}, false},
		"a replay overlaps the cancellation":  {[]step{meanwhile(replay), call(cancel), begins}, true},
		"a cancelled attempt succeeds":        {[]step{begins, call(cancel), ends(succeeded), found(succeeded)}, true},
		"a cancelled attempt is retried":      {[]step{begins, call(cancel), ends(backingOff), begins}, false},
		"a replay during an attempt is lost":  {[]step{begins, call(replay), ends(succeeded), found(succeeded)}, false},
		"a replay is sent twice":              {[]step{begins, ends(failed), call(replay), begins, ends(failed), begins}, false},
		"a second SendNow adds an attempt":    {[]step{call(sendNow), call(sendNow), begins, ends(succeeded), begins}, false},
		"a retry comes an hour early":         {[]step{begins, ends(waiting), begins}, false},
		"a flushed retry comes an hour early": {[]step{begins, ends(waiting), call(flush), begins}, true},
		"a bulk replay takes a cancelled one": {[]step{call(cancel), call(replayFailed), found(pending)}, false},
		"a read lags behind a cancellation":   {[]step{call(cancel), found(pending)}, false},
		"a pending one cannot be cancelled":   {[]step{{verb: cancel, result: notPending}}, false},
	} {
		h := history{first: due, steps: c.steps}
		for i := range h.steps {
			if st := &h.steps[i]; st.to == 0 {
				st.from, st.to = instant(i), instant(i)
			}
		}
		if v, _ := h.judge(); v.possible != c.possible {
			t.Errorf("%s: possible is %v, want %v", name, v.possible, c.possible)
		}
	}
}

func TestTheModelGivesADeliveryToOneOfTwoBackfills(t *testing.T) {
	v, _ := history{first: missed, steps: []step{{verb: backfill, to: 2}, {verb: backfill, from: 1, to: 3, lane: 1}}}.judge()
	if once := [...]int{0, 0, 1}; !v.possible || v.least != once || v.most != once {
		t.Errorf("the verdict is %+v", v)
	}
}
