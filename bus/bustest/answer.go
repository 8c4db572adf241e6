package bustest

import (
	"net/http"
	"strconv"
	"time"
)

// Status is an answer with that status and no body.
func Status(code int) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) })
}

// TooManyRequests is a 429 whose Retry-After asks for wait, rounded up to seconds.
func TooManyRequests(wait time.Duration) http.Handler {
	seconds := strconv.FormatInt(int64((wait+time.Second-1)/time.Second), 10)
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", seconds)
		w.WriteHeader(http.StatusTooManyRequests)
	})
}

// Hang is no answer at all: the attempt runs into its policy's time-out.
func Hang() http.Handler {
	return http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		<-r.Context().Done()
		panic(http.ErrAbortHandler) // Returning would answer 200.
	})
}
