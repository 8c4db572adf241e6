// Package retry decides when a failed delivery is tried again.
//
// A [Policy] is a name, a time-out and a list of delays. [Standard] suits most
// endpoints; [Conto], [AgentaOS] and [Conomy] keep the timing that receivers
// written for those providers expect. A policy of your own is a struct literal:
//
//	patient := retry.Policy{
//		Name:    "patient",
//		Timeout: 30 * time.Second,
//		Delays:  retry.Exponential(time.Minute, 6*time.Hour, 20),
//		Jitter:  0.1,
//	}
//
// A policy keeps no state of its own. [Policy.Next] works from the
// number and age of the attempt that failed, so any process can carry on a
// schedule that another began.
package retry
