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
	// maxIdle is how long a worker waits for another job. A new one would have to grow its stack.
	maxIdle = 100 * time.Millisecond
)

// starter says which job starts next. Endpoints take turns, and so do the tenants of a
// subscriber. The dispatcher's mutex guards it.
type starter struct {
	queues  map[record.EndpointID]*queue
	waiting map[record.Flow][]job
	// turns holds the queues that could start a job. Each starts one and goes to the back.
	turns []*queue
	// vacancies is how many more attempts may be young.
	vacancies int
}

func newStarter() starter {
	return starter{
		queues: make(map[record.EndpointID]*queue), waiting: make(map[record.Flow][]job),
		vacancies: youngPerCPU * max(2, runtime.GOMAXPROCS(0)),
	}
}

// queue is the state of one endpoint. It exists while that has any jobs.
type queue struct {
	// turns holds its flows that have jobs waiting.
	turns         []record.Flow
	active, limit int
	hasTurn       bool
	// cleared says that no job may start beside the suspect that is active.
	cleared bool
}

func (s *starter) add(j job, limit int) {
	q := s.queues[j.Endpoint]
	if q == nil {
		q = new(queue)
		s.queues[j.Endpoint] = q
	}
	flow := record.Flow{Endpoint: j.Endpoint}
	if j.event != nil {
		flow.Tenant = j.event.Tenant
	}
	waiting := s.waiting[flow]
	if len(waiting) == 0 {
		q.turns = append(q.turns, flow)
	}
	s.waiting[flow], q.limit = append(waiting, j), limit
	s.giveTurn(q)
}

func (s *starter) giveTurn(q *queue) {
	if !q.hasTurn && len(q.turns) > 0 && q.active < q.limit && !q.cleared {
		q.hasTurn = true
		s.turns = append(s.turns, q)
	}
}

// start takes the next job, if one may start.
func (s *starter) start() (j job, ok bool) {
	if s.vacancies == 0 || len(s.turns) == 0 {
		return job{}, false
	}
	q := shift(&s.turns)
	flow := shift(&q.turns)
	waiting := s.waiting[flow]
	if j = shift(&waiting); len(waiting) > 0 {
		s.waiting[flow], q.turns = waiting, append(q.turns, flow)
	} else {
		delete(s.waiting, flow)
	}
	s.vacancies--
	q.active++
	q.hasTurn, q.cleared = false, j.goesAlone()
	s.giveTurn(q)
	return j, true
}

func (s *starter) finish(j job, young bool) {
	if young {
		s.vacancies++
	}
	q := s.queues[j.Endpoint]
	q.cleared = q.cleared && !j.goesAlone()
	if q.active--; q.active == 0 && len(q.turns) == 0 {
		delete(s.queues, j.Endpoint)
	}
	s.giveTurn(q)
}

// takeWaiting returns the jobs that have not started, and forgets them.
func (s *starter) takeWaiting() (all []job) {
	for flow, jobs := range s.waiting {
		all, s.queues[flow.Endpoint].turns = append(all, jobs...), nil
	}
	clear(s.waiting)
	s.turns = nil
	return all
}

// shift takes the first item off a list, and keeps no reference to it.
func shift[T any](list *[]T) (first T) {
	first, (*list)[0] = (*list)[0], first
	*list = (*list)[1:]
	return first
}

func (d *Dispatcher) lineUp(jobs []job) {
	limits := make([]int, len(jobs))
	for i, j := range jobs {
		limits[i] = d.concurrency(j.Endpoint)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.draining {
		d.handBack(jobs...)
		return
	}
	for i, j := range jobs {
		d.add(j, limits[i])
	}
	d.addWorkers()
}

// concurrency returns how many attempts at an endpoint may be under way. The relay
// holds it to its own limit; here that can only lift the default.
func (d *Dispatcher) concurrency(id record.EndpointID) int {
	// Jobs that must wait do so here, where tenants take turns.
	if room := d.Room(id); room > 0 {
		return room
	}
	if ep := d.Directory.Endpoint(id); ep != nil {
		return max(lease.DefaultConcurrency, ep.MaxConcurrency)
	}
	return lease.DefaultConcurrency
}

// addWorkers starts all jobs that may start. The caller holds the mutex.
func (d *Dispatcher) addWorkers() {
	for j, ok := d.start(); ok; j, ok = d.start() {
		select {
		case d.toIdle <- j:
		default:
			d.workers.Go(func() { d.serve(j) })
		}
	}
}

// serve makes j's attempt, and then others until it has been idle for too long.
func (d *Dispatcher) serve(j job) {
	aging := time.AfterFunc(youth, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.vacancies++
		d.addWorkers()
	})
	for {
		d.run(j)

		var ok bool
		d.mu.Lock()
		d.finish(j, aging.Stop())
		j, ok = d.start()
		d.mu.Unlock()
		if !ok {
			select {
			case j = <-d.toIdle:
			case <-time.After(maxIdle):
				return
			case <-d.admitting.Done():
				return
			}
		}
		aging.Reset(youth)
	}
}
