package simulation

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

const maxAttempts = 4

func retryDelay(attempt int64) time.Duration { return time.Second << attempt }

// timeout is one of the settings in which the two versions differ.
func (p *process) timeout() time.Duration {
	if p.old {
		return 15 * time.Second
	}
	return 3 * time.Second
}

// job is a lease, and what the checks need to know of it.
type job struct {
	schedule.Grant
	// serial is the ledger's number for it, which no rewind gives out again.
	serial   int
	entry    *record.Entry
	endpoint *record.Endpoint
	// repeated says that the broker delivers it more than once.
	repeated bool
}

// send takes leases through the broker.
func (p *process) send(grantedAt record.Time, jobs []job) {
	w := p.w
	for batch := range slices.Chunk(jobs, lease.MaxBatch) {
		copies, delay := 1, 2*time.Millisecond
		switch {
		case w.faults.brokerDown:
			// Publishing failed, and the broker may have the message all the same.
			copies = w.IntN(2)
			for _, j := range batch {
				if !j.Exclusive {
					p.record(record.Outcome{Lease: j.Number})
				}
			}
		case w.faults.brokerErratic:
			copies, delay = w.IntN(3), pick(w, delay, time.Second, 8*time.Second)
		}
		for i := range batch {
			batch[i].repeated = copies > 1
		}
		for range copies {
			w.after(w.upTo(delay), func() {
				to := pick(w, w.processes...)
				to.after(0, func() { to.receive(grantedAt, batch) })
			})
		}
	}
}

func (p *process) receive(grantedAt record.Time, batch []job) {
	w := p.w
	age := w.now().Sub(grantedAt)
	for _, j := range batch {
		switch ep := w.db.endpoints.Endpoint(j.Endpoint); {
		case p.cutOff || age.Abs() > lease.StartWithin || ep == nil || ep.Status != record.Active,
			w.receivers.excused[j.serial], p.suspecting && j.entry.Lapses >= lease.AloneAfter:
			p.record(record.Outcome{Lease: j.Number})
		case p.old && ep.ID.IsSubscriber() && j.entry.Type == newType:
			w.Declined++
			p.record(record.Outcome{Lease: j.Number, Declined: "this process cannot decode " + newType})
		default:
			p.attempt(j, min(p.timeout(), j.Until.Sub(grantedAt)-lease.RecordWithin-max(age, 0)))
		}
	}
}

func (p *process) attempt(j job, timeout time.Duration) {
	w := p.w
	w.Attempts++
	if j.entry.Lapses > 0 {
		w.receivers.started[j.serial] = true
		w.report(record.Report{Starts: []record.Start{{Lease: j.Number, At: w.now()}}})
	}
	alone := j.entry.Lapses >= lease.AloneAfter
	if p.suspecting = p.suspecting || alone; w.faults.kills(j.Key) {
		p.after(w.upTo(timeout/8), p.die)
		return
	}
	o := record.Outcome{Lease: j.Number, Status: record.Pending, Attempt: record.Attempt{Number: j.Attempt, At: w.now()}}
	took := w.upTo(60 * time.Millisecond)
	switch w.app.moods[j.entry.Tenant] {
	case well:
		o.Status = record.Succeeded
	case flaky:
		o.Status, took = pick(w, record.Succeeded, record.Succeeded, record.Pending), w.upTo(timeout/8)
	case hanging:
		o.Unanswered, took = true, timeout
	case gone:
		if o.Gone = !j.Endpoint.IsSubscriber(); o.Gone {
			o.Status = record.Failed
		}
	case failing:
	}
	number, extra := j.Attempt-j.entry.Extra, o.Attempt.At < j.entry.PlannedAt
	if o.Status == record.Pending && number >= maxAttempts && !extra {
		o.Status = record.Failed
	}
	switch o.Status {
	case record.Pending:
		if o.RetryAt = o.Attempt.At.Add(took + retryDelay(number)); extra {
			o.RetryAt = min(j.entry.PlannedAt, o.Attempt.At.Add(retryDelay(maxAttempts)))
		}
	case record.Failed:
		o.Reason = "the endpoint refused it"
	case record.Succeeded:
	}
	o.Attempt.Response = answer{j.serial, o.RetryAt, o.Status, o.Gone}.encode()

	w.after(took, w.checkArrival(j))
	p.after(took, func() {
		if p.suspecting = p.suspecting && !alone; alone && !p.cutOff {
			w.report(record.Report{Outcomes: []record.Outcome{o}})
		} else {
			p.record(o)
		}
	})
}

// answer is an endpoint's response. It lets the ledger tell which attempt a row of the log is from.
type answer struct {
	serial  int
	retryAt record.Time
	status  record.Status
	gone    bool
}

func (a answer) encode() []byte {
	b := binary.BigEndian.AppendUint64(make([]byte, 0, 32), uint64(a.serial))
	b = binary.BigEndian.AppendUint64(b, uint64(a.retryAt))
	if a.gone {
		return b
	}
	return append(b, a.status...)
}

func decodeAnswer(b []byte) answer {
	a := answer{serial: int(binary.BigEndian.Uint64(b)), retryAt: record.Time(binary.BigEndian.Uint64(b[8:])), status: record.Status(b[16:])}
	if a.gone = a.status == ""; a.gone {
		a.status = record.Failed
	}
	return a
}
