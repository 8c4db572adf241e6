package retry_test

import (
	"fmt"
	"time"

	"github.com/hookbus/hookbus/retry"
)

func ExamplePolicy() {
	policy := retry.Policy{
		Name:    "brisk",
		Timeout: 5 * time.Second,
		Delays:  []time.Duration{time.Second, time.Minute},
	}
	for attempt := 1; ; attempt++ {
		delay, ok := policy.Next(retry.Failure{Attempt: attempt})
		if !ok {
			fmt.Println("attempt", attempt, "was the last")
			break
		}
		fmt.Println("after attempt", attempt, "wait", delay)
	}
	// Output:
	// after attempt 1 wait 1s
	// after attempt 2 wait 1m0s
	// attempt 3 was the last
}

func ExampleExponential() {
	fmt.Println(retry.Exponential(10*time.Second, time.Minute, 5))
	// Output: [10s 20s 40s 1m0s 1m0s]
}

func ExampleParseRetryAfter() {
	asked := retry.ParseRetryAfter("120", time.Now())
	fmt.Println(retry.Standard().Next(retry.Failure{Attempt: 1, RetryAfter: asked}))
	// Output: 2m0s true
}
