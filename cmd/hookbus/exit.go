package main

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
)

// An exitCode says how a run has ended. Scripts rely on the numbers.
type exitCode int

const (
	exitOK          exitCode = 0
	exitNo          exitCode = 1
	exitUsage       exitCode = 2
	exitNotFound    exitCode = 3
	exitDenied      exitCode = 4
	exitFailed      exitCode = 5
	exitInterrupted exitCode = 130
)

const exitHelp = `Exit codes:
  0    success
  1    the answer is no: a request does not verify, a receiver or the API has refused,
       a listener is running already, an import has left rows out, a migration is pending,
       or the doctor has found a problem
  2    a mistake in the arguments, the environment or an input file
  3    nothing was found
  4    the API's key is wrong, or lacks a scope
  5    a server is out of reach, or the work has failed
  130  interrupted`

// errNo ends a command that has printed its answer already.
var errNo = errors.New("no")

// A codedError chooses its exit code. Most other errors mean [exitFailed].
type codedError struct {
	error
	code exitCode
}

func (e codedError) Unwrap() error { return e.error }

func (c exitCode) errorf(format string, args ...any) error {
	return codedError{fmt.Errorf(format, args...), c}
}

// exit reports an error, and returns its code.
func (a *app) exit(err error) exitCode {
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errNo):
		return exitNo
	}
	code, message := codeOf(err), err.Error()
	if code == exitDenied {
		message += " (check " + a.keyVariable + ", and its scopes)"
	}
	if a.json {
		type report struct {
			ExitCode exitCode `json:"exitCode"`
			Message  string   `json:"message"`
		}
		_ = a.term.NoteJSON(map[string]report{"error": {code, message}}) // A number and a string cannot fail.
		return code
	}
	// Only the first line starts at the margin, so that quoted text cannot pass for the command's own.
	prefix := "hookbus:"
	for line := range strings.Lines(message) {
		if line = strings.TrimSpace(line); line != "" {
			a.term.Notef("%8s %s", prefix, line)
			prefix = ""
		}
	}
	return code
}

func codeOf(err error) exitCode {
	if coded, ok := errors.AsType[codedError](err); ok {
		return coded.code
	}
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		if refusal.Code == api.Refused {
			return exitNo
		}
		switch refusal.Status {
		case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
			return exitUsage
		case http.StatusUnauthorized, http.StatusForbidden:
			return exitDenied
		case http.StatusNotFound:
			return exitNotFound
		case http.StatusConflict:
			return exitNo
		}
	}
	return exitFailed
}
