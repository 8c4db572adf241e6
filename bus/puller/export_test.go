package puller

// RunByClock is [Run] with another wall clock.
var RunByClock = run
