package retry

import "time"

// Builtin returns the policies that every bus knows by name.
func Builtin() []Policy {
	return []Policy{Standard(), Conto(), AgentaOS(), Conomy()}
}

// Standard returns the policy "standard": ten attempts over about 76 hours,
// with 20% jitter. It waits for a Retry-After and disables an endpoint that
// answers 410.
func Standard() Policy {
	return Policy{
		Name:    "standard",
		Timeout: 15 * time.Second,
		Delays: []time.Duration{
			5 * time.Second, 5 * time.Minute, 30 * time.Minute,
			2 * time.Hour, 5 * time.Hour, 10 * time.Hour,
			14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
		},
		Jitter:        0.2,
		UseRetryAfter: true,
		DisableOnGone: true,
	}
}

// Conto returns the policy "conto": attempts at 0, 1 and 3 seconds.
func Conto() Policy {
	return Policy{
		Name:    "conto",
		Timeout: 10 * time.Second,
		Delays:  []time.Duration{time.Second, 2 * time.Second},
	}
}

// AgentaOS returns the policy "agentaos": attempts at 0, 1, 3 and 7 seconds.
func AgentaOS() Policy {
	return Policy{
		Name:    "agentaos",
		Timeout: 10 * time.Second,
		Delays:  []time.Duration{time.Second, 2 * time.Second, 4 * time.Second},
	}
}

// Conomy returns the policy "conomy": 30 attempts within 24 hours, with delays
// that double from 30 seconds up to an hour. If every attempt fails at once,
// it gives up after about 23 hours (83,010 seconds).
func Conomy() Policy {
	return Policy{
		Name:    "conomy",
		Timeout: 10 * time.Second,
		Delays:  Exponential(30*time.Second, time.Hour, 29),
		MaxAge:  24 * time.Hour,
	}
}
