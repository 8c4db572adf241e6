package portal

import (
	"bytes"
	"encoding/json"
	"strings"
)

// line is one of a payload that is laid out for reading.
type line struct {
	Indent, Text string
	// Differs says that the other payload has no such line within the same members.
	Differs bool
	place   int
}

// diff lays out two payloads, and marks what only one of them has. The order of members does
// not count. Beside a nil payload, nothing is marked.
func diff(a, b json.RawMessage) (left, right []line) {
	all := make(places)
	left, right = all.layOut(a), all.layOut(b)
	if a != nil && b != nil {
		noteDifferences(left, right)
		noteDifferences(right, left)
	}
	return left, right
}

// places numbers the lines that there are, from 1. Two are the same if they have the same text
// and lie within the same line.
type places map[place]int

type place struct {
	within int
	text   string
}

func (all places) layOut(payload json.RawMessage) (lines []line) {
	var indented bytes.Buffer
	_ = json.Indent(&indented, payload, "", "  ") // A nil payload has no lines.
	open := []int{0}
	for whole := range strings.SplitSeq(strings.ToValidUTF8(indented.String(), "\ufffd"), "\n") {
		text := strings.TrimLeft(whole, " ")
		if text == "" {
			continue
		}
		at := place{open[len(open)-1], strings.TrimSuffix(text, ",")}
		if all[at] == 0 {
			all[at] = len(all) + 1
		}
		lines = append(lines, line{Indent: whole[:len(whole)-len(text)], Text: text, place: all[at]})
		if at.text == "}" || at.text == "]" {
			open = open[:len(open)-1]
		} else if strings.HasSuffix(text, "{") || strings.HasSuffix(text, "[") {
			open = append(open, all[at])
		}
	}
	return lines
}

func noteDifferences(lines, others []line) {
	spare := make(map[int]int)
	for _, other := range others {
		spare[other.place]++
	}
	for i, l := range lines {
		lines[i].Differs = spare[l.place] <= 0
		spare[l.place]--
	}
}
