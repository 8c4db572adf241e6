package dispatch

import (
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

func jobFor(endpoint record.EndpointID) (j job) {
	j.Endpoint = endpoint
	return j
}

func startAll(s *starter) (endpoints []record.EndpointID) {
	for j, ok := s.start(); ok; j, ok = s.start() {
		endpoints = append(endpoints, j.Endpoint)
	}
	return endpoints
}

func TestEndpointsTakeTurnsWithinTheirLimits(t *testing.T) {
	s := newStarter()
	for _, endpoint := range []record.EndpointID{1, 1, 1, 1, 2, 2, 3} {
		s.add(jobFor(endpoint), 3)
	}
	if got, want := startAll(&s), []record.EndpointID{1, 2, 3, 1, 2, 1}; !slices.Equal(got, want) {
		t.Fatalf("started %v, want %v", got, want)
	}
	s.finish(jobFor(3), true)
	if got := startAll(&s); got != nil || s.queues[3] != nil {
		t.Fatalf("after another queue's end, started %v with the queues %v", got, s.queues)
	}
	s.finish(jobFor(1), true)
	if got := startAll(&s); !slices.Equal(got, []record.EndpointID{1}) {
		t.Fatalf("after the full queue's attempt, started %v", got)
	}
}

func TestOnlyAYoungAttemptLeavesAVacancy(t *testing.T) {
	s := newStarter()
	s.vacancies = 2
	for endpoint := range record.EndpointID(4) {
		s.add(jobFor(endpoint), 1)
	}
	if got := startAll(&s); len(got) != 2 {
		t.Fatalf("started %v", got)
	}
	s.finish(jobFor(0), false)
	if got := startAll(&s); got != nil {
		t.Fatalf("after an old attempt, started %v", got)
	}
	s.finish(jobFor(1), true)
	if got := startAll(&s); !slices.Equal(got, []record.EndpointID{2}) {
		t.Fatalf("after a young attempt, started %v", got)
	}
}

func TestASubscribersTenantsTakeTurns(t *testing.T) {
	s := newStarter()
	for _, tenant := range []string{"a", "a", "a", "b", "c", "b"} {
		j := jobFor(-1)
		j.event = new(view.Versions).See(record.Event{Tenant: tenant})
		s.add(j, 5)
	}
	var got []string
	for j, ok := s.start(); ok; j, ok = s.start() {
		got = append(got, j.event.Tenant)
	}
	if want := []string{"a", "b", "c", "a", "b"}; !slices.Equal(got, want) {
		t.Errorf("started %v, want %v", got, want)
	}
	if left := s.takeWaiting(); len(left) != 1 || left[0].event.Tenant != "a" {
		t.Errorf("%+v were left, want the last of a", left)
	}
}
