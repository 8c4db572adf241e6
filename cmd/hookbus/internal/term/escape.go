package term

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// escape rewrites each character that is unsafe, unless keep has it, and each byte that is not UTF-8.
func escape(text, keep string) string {
	var b strings.Builder
	for _, r := range text {
		if !unsafe(r) || strings.ContainsRune(keep, r) {
			b.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}

// unsafe covers the control codes, the separators of lines, and the invisible characters, which
// include those that set the direction of text. Persian and emoji need the two joiners.
func unsafe(r rune) bool {
	const nonJoiner, joiner = '\u200c', '\u200d'
	return r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) && r != nonJoiner && r != joiner
}

// line formats a line in which no argument has a line break or a tab.
func line(format string, args ...any) string {
	if false {
		_ = fmt.Sprintf(format, args...) // This is how go vet learns to check the callers.
	}
	escaped := make([]any, len(args))
	for i, arg := range args {
		escaped[i] = inline{arg}
	}
	return fmt.Sprintf(format, escaped...) + "\n"
}

type inline struct{ value any }

func (v inline) Format(f fmt.State, verb rune) {
	fmt.Fprint(f, escape(fmt.Sprintf(fmt.FormatString(f, verb), v.value), ""))
}
