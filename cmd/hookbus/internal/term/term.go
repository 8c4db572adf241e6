// Package term is the one way from the command to its standard output and error.
//
// Much of what is printed comes from tenants and their receivers. So nothing passes that could
// drive a terminal, reorder a line or hide in one: such a character is written as JSON escapes
// it, which also leaves JSON with the same meaning. Known secrets are masked.
package term

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"

	"github.com/mattn/go-isatty"
)

// minSecretLength keeps a secret such as "test" from masking ordinary words.
const minSecretLength = 12

// A Terminal takes results for standard output, and notes for standard error. It is safe for
// concurrent use.
type Terminal struct {
	stdout, stderr io.Writer
	// live says that a person is watching stderr, so a line there can be redrawn.
	live bool

	mu      sync.Mutex
	secrets []string
	// drawn is the width of the line of progress that is showing.
	drawn int
	err   error
}

// New returns a Terminal on two streams.
func New(stdout, stderr io.Writer) *Terminal {
	file, ok := stderr.(*os.File)
	return &Terminal{stdout: stdout, stderr: stderr, live: ok && isatty.IsTerminal(file.Fd())}
}

// Conceal masks a secret wherever it turns up from now on, as in an answer that echoes it.
func (t *Terminal) Conceal(secret string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(secret) >= minSecretLength {
		t.secrets = append(t.secrets, secret)
	}
}

// Mask hides the known secrets in a text that is to be shortened, or sent elsewhere. What is left of
// a secret after a cut would not be recognised.
func (t *Terminal) Mask(text string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.mask(text)
}

// Printf prints a line of the result. Only the format can break a line, and no argument can.
func (t *Terminal) Printf(format string, args ...any) { t.write(t.stdout, line(format, args...)) }

// Notef is [Terminal.Printf] for what is not the result.
func (t *Terminal) Notef(format string, args ...any) { t.write(t.stderr, line(format, args...)) }

// Table prints rows in columns.
func (t *Terminal) Table(rows [][]string) {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = escape(cmp.Or(cell, "-"), "")
		}
		fmt.Fprintln(columns, strings.Join(cells, "\t"))
	}
	_ = columns.Flush() // A Builder takes everything.
	t.write(t.stdout, text.String())
}

// JSON prints a value of the result, on one line.
func (t *Terminal) JSON(value any) error { return encode(t.Stdout(), value) }

// NoteJSON is [Terminal.JSON] for what is not the result.
func (t *Terminal) NoteJSON(value any) error { return encode(t.Stderr(), value) }

func encode(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// Stdout is for text that has its own line breaks and tabs, such as help. No write may end
// inside a character.
func (t *Terminal) Stdout() io.Writer { return stream{t, t.stdout} }

// Stderr is [Terminal.Stdout] for what is not the result.
func (t *Terminal) Stderr() io.Writer { return stream{t, t.stderr} }

type stream struct {
	terminal *Terminal
	to       io.Writer
}

func (s stream) Write(p []byte) (int, error) {
	s.terminal.write(s.to, string(p))
	return len(p), nil
}

// Err returns the first error in writing, such as a full disk's.
func (t *Terminal) Err() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

func (t *Terminal) write(w io.Writer, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.erase()
	_, err := io.WriteString(w, escape(t.mask(text), "\n\t"))
	t.err = cmp.Or(t.err, err)
}

func (t *Terminal) mask(text string) string {
	for _, secret := range t.secrets {
		text = strings.ReplaceAll(text, secret, "***")
	}
	return text
}
