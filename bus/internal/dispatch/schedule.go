package dispatch

import (
	"runtime"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// Starting more attempts than the processors can serve only adds goroutines and
	// connections, so the young ones are limited. An attempt that has lasted for
	// youth is taken to be waiting for its endpoint, and no longer counts.
	youngPerCPU = 64
	youth       = 25 * time.Millisecond
)

// schedule says which job starts next. The dispatcher's mutex guards it.
type schedule struct {
	lanes map[record.EndpointID]*lane
	// turns holds the lanes that could start a job. Each starts one and goes to the back.
	turns []*lane
	// vacancies is how many more attempts may be young.
	vacancies int
}

func newSchedule() schedule {
	return schedule{lanes: make(map[record.EndpointID]*lane), vacancies: youngPerCPU * max(2, runtime.GOMAXPROCS(0))}
}

// lane is the jobs of one endpoint. It exists while it has any.
type lane struct {
	waiting       []job
	active, limit int
	hasTurn       bool
}

func (s *schedule) add(j job, limit int) {
	l := s.lanes[j.Endpoint]
	if l == nil {
		l = new(lane)
		s.lanes[j.Endpoint] = l
	}
	l.waiting, l.limit = append(l.waiting, j), limit
	s.offerTurn(l)
}

func (s *schedule) offerTurn(l *lane) {
	if !l.hasTurn && len(l.waiting) > 0 && l.active < l.limit {
		l.hasTurn = true
		s.turns = append(s.turns, l)
	}
}

// start takes the next job, if one may start.
func (s *schedule) start() (j job, ok bool) {
	if s.vacancies == 0 || len(s.turns) == 0 {
		return job{}, false
	}
	l := shift(&s.turns)
	j = shift(&l.waiting)
	s.vacancies--
	l.active++
	l.hasTurn = false
	s.offerTurn(l)
	return j, true
}

func (s *schedule) finish(j job, young bool) {
	if young {
		s.vacancies++
	}
	l := s.lanes[j.Endpoint]
	if l.active--; l.active == 0 && len(l.waiting) == 0 {
		delete(s.lanes, j.Endpoint)
	}
	s.offerTurn(l)
}

// shift takes the first item off a queue, and keeps no reference to it.
func shift[T any](queue *[]T) (first T) {
	first, (*queue)[0] = (*queue)[0], first
	*queue = (*queue)[1:]
	return first
}

func (d *Dispatcher) lineUp(jobs []job) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.draining {
		d.handBack(jobs...)
		return
	}
	for _, j := range jobs {
		d.add(j, d.concurrency(j.Endpoint))
	}
	d.addWorkers()
}

// concurrency returns how many attempts at an endpoint may be under way. The relay
// holds it to its own limit; here that can only lift the default.
func (d *Dispatcher) concurrency(id record.EndpointID) int {
	if ep := d.Directory.Endpoint(id); ep != nil {
		return max(lease.DefaultConcurrency, ep.MaxConcurrency)
	}
	return lease.DefaultConcurrency
}

// addWorkers starts all jobs that may start. The caller holds the mutex.
func (d *Dispatcher) addWorkers() {
	for j, ok := d.start(); ok; j, ok = d.start() {
		d.workers.Go(func() { d.serve(j) })
	}
}

// serve makes j's attempt, and then others for as long as one may start.
func (d *Dispatcher) serve(j job) {
	aging := time.AfterFunc(youth, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.vacancies++
		d.addWorkers()
	})
	for {
		d.Record(d.attempt(j))

		var ok bool
		d.mu.Lock()
		d.finish(j, aging.Stop())
		j, ok = d.start()
		d.mu.Unlock()
		if !ok {
			return
		}
		aging.Reset(youth)
	}
}
