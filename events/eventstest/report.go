package eventstest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A level is how much a finding matters, the worst first.
type level int

const (
	// These two keep the file from being written.
	breaking level = iota
	faulty         // a change's functions
	// These three fail until it is.
	accepted
	risky
	safe
	// These two never fail.
	lossy // a round trip
	unrecordedBuiltin
)

var labels = [...]string{
	breaking: "breaking", faulty: "faulty", accepted: "accepted", risky: "warning", safe: "safe", lossy: "warning", unrecordedBuiltin: "safe",
}

// A finding is one line of a report.
type finding struct {
	level level
	// subject is the name of a type or a version, by which a break is accepted.
	subject string
	// versions are those in which the finding holds of a type. It may list none, for all.
	versions []string
	text     string
	remedy   string
}

func (f finding) String() string {
	where := f.subject
	if len(f.versions) > 0 {
		where += " in " + strings.Join(f.versions, ", ")
	}
	return fmt.Sprintf("%s: %s: %s", labels[f.level], where, f.text)
}

// A report is the outcome of checking one file.
type report struct {
	path             string
	findings         []finding
	missing, written bool
}

func (r *report) has(levels ...level) bool {
	return slices.ContainsFunc(r.findings, func(f finding) bool { return slices.Contains(levels, f.level) })
}

func (r *report) failed() bool {
	return !r.written && (r.missing || r.has(breaking, faulty, accepted, risky, safe))
}

// accept lets the breaks of some types and versions pass.
func (r *report) accept(names []string) {
	for i, f := range r.findings {
		if f.level == breaking && slices.Contains(names, f.subject) {
			r.findings[i].level, r.findings[i].remedy = accepted, ""
		}
	}
}

func (r *report) text(test string) string {
	lines := []string{r.path + " " + r.verdict()}
	findings := slices.SortedStableFunc(slices.Values(r.findings), func(a, b finding) int { return cmp.Compare(a.level, b.level) })
	var broken []string
	for i, f := range findings {
		lines = append(lines, "  "+f.String())
		if f.remedy != "" && (i == len(findings)-1 || findings[i+1].remedy != f.remedy) {
			lines = append(lines, "    "+f.remedy)
		}
		if (f.level == breaking || f.level == accepted) && !slices.Contains(broken, f.subject) {
			broken = append(broken, f.subject)
		}
	}

	test, _, _ = strings.Cut(test, "/") // The name of a subtest may need quoting.
	command := func(setting string) string { return fmt.Sprintf("  %s=%s go test -v -run %s", variable, setting, test) }
	switch {
	case r.has(breaking):
		lines = append(lines, "Only if nobody depends on what is broken, run this in the test's folder:", command("accept:"+strings.Join(broken, ",")))
	case r.failed() && !r.has(faulty):
		lines = append(lines, "Run this in the test's folder, and commit the file:", command("update"))
	}
	return strings.Join(lines, "\n")
}

func (r *report) verdict() string {
	switch {
	case r.written:
		return "has been written, and should be committed"
	case r.has(breaking):
		return "records a contract that the catalogue breaks"
	case r.has(faulty):
		return "cannot be met, because a conversion is faulty"
	case r.missing:
		return "does not exist (if it once did, restore it from version control)"
	case r.failed():
		return "is out of date"
	}
	return "holds"
}
