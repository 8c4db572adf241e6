// Package spelling finds what a mistyped name was meant to be.
package spelling

import (
	"math"
	"strings"
)

// Nearest returns the first of the candidates that takes the fewest edits to
// reach from s, ignoring letter case, and how many that is.
func Nearest(s string, candidates []string) (best string, edits int) {
	s, edits = strings.ToLower(s), math.MaxInt
	for _, candidate := range candidates {
		if d := editDistance(s, strings.ToLower(candidate)); d < edits {
			best, edits = candidate, d
		}
	}
	return best, edits
}

// editDistance returns the Levenshtein distance between the bytes of a and b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
