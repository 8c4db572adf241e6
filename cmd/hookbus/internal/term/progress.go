package term

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"
)

const (
	// tick is how long work may take in silence, and how often its line is redrawn.
	tick = time.Second
	// logEvery is how many ticks pass between two lines where none can be redrawn.
	logEvery = 10
	// maxWidth fits any terminal. A line that wraps cannot be redrawn.
	maxWidth = 79
)

// Progress tells stderr what long work is doing, and for how long it has run.
type Progress struct {
	doing atomic.Pointer[string]
	end   func()
}

// Progress begins to time some work. The caller must call [Progress.End].
func (t *Terminal) Progress(doing string) *Progress {
	p, ended := new(Progress), make(chan struct{})
	p.Set(doing)
	var showing sync.WaitGroup
	showing.Go(func() {
		began := time.Now()
		ticker := time.NewTicker(tick)
		defer ticker.Stop()
		for ticks := 0; ; ticks++ {
			select {
			case <-ended:
				return
			case <-ticker.C:
			}
			if elapsed := time.Since(began).Round(time.Second); t.live {
				t.draw(fmt.Sprintf("[%v] %s", elapsed, *p.doing.Load()))
			} else if ticks%logEvery == 1 {
				t.Notef("[%v] %s", elapsed, *p.doing.Load())
			}
		}
	})
	p.end = sync.OnceFunc(func() {
		close(ended)
		showing.Wait()
		t.draw("")
	})
	return p
}

// Set says what the work is doing now.
func (p *Progress) Set(doing string) { p.doing.Store(&doing) }

// End takes the line away. It may be called more than once.
func (p *Progress) End() { p.end() }

func (t *Terminal) draw(text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.erase()
	text = fmt.Sprintf("%.*s", maxWidth, escape(t.mask(text), ""))
	t.drawn = utf8.RuneCountInString(text)
	fmt.Fprint(t.stderr, text)
}

// erase uses spaces, which every terminal understands.
func (t *Terminal) erase() {
	if t.drawn > 0 {
		fmt.Fprint(t.stderr, "\r"+strings.Repeat(" ", t.drawn)+"\r")
		t.drawn = 0
	}
}
