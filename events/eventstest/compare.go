package eventstest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// A comparison finds how the versions and types of one contract have become those of another.
type comparison struct {
	recorded, current contract
	builtins          map[string]shape
	findings          []finding
}

func compare(recorded, current contract, builtins map[string]shape) []finding {
	c := comparison{recorded: recorded, current: current, builtins: builtins}
	c.versions()
	for _, name := range slices.Sorted(maps.Keys(recorded.Types)) {
		c.recordedType(name)
	}
	for _, name := range slices.Sorted(maps.Keys(current.Types)) {
		switch _, known := recorded.Types[name]; {
		case known:
		case current.shapeIn(current.newest(), name).Builtin && len(current.Types[name].Changes) == 0:
			c.add("", finding{level: unrecordedBuiltin, subject: name, text: "the built-in type is new"})
		default:
			c.add("", finding{level: safe, subject: name, text: "the type is new"})
		}
	}
	return c.findings
}

// add notes a finding in a version, or for "" in all. One that holds in several is noted once.
func (c *comparison) add(version string, f finding) {
	i := slices.IndexFunc(c.findings, func(other finding) bool {
		return other.subject == f.subject && other.text == f.text && other.remedy == f.remedy
	})
	if i < 0 {
		i, c.findings = len(c.findings), append(c.findings, f)
	}
	if version != "" {
		c.findings[i].versions = append(c.findings[i].versions, version)
	}
}

func (c *comparison) isRecorded(version string) bool {
	return slices.Contains(c.recorded.Versions, version)
}

func (c *comparison) versions() {
	for _, v := range c.recorded.Versions {
		if !slices.Contains(c.current.Versions, v) {
			c.add("", finding{level: breaking, subject: v, text: "the version is dropped or renamed",
				remedy: "Endpoints and stored events have its name, so list it in Config.Versions until Bus.VersionUse shows it unused."})
		}
	}
	for _, v := range c.current.Versions {
		before := c.current.before(v)
		switch {
		case !c.isRecorded(v):
			c.add("", finding{level: safe, subject: v, text: "the version is new"})
		case before != "" && !slices.Contains(c.recorded.Versions[:slices.Index(c.recorded.Versions, v)], before):
			c.add("", finding{level: breaking, subject: before, text: fmt.Sprintf("the version is listed before %s, which was recorded first", v),
				remedy: "Keep the recorded versions in their order in Config.Versions, and list a new one last."})
		}
	}
}

// A pair is a recorded version and the current one that must keep its shapes. A contract without versions has "".
type pair struct{ recorded, current string }

func (c *comparison) pairs() (pairs []pair) {
	for _, v := range c.current.Versions {
		if c.isRecorded(v) {
			pairs = append(pairs, pair{v, v})
		}
	}
	switch {
	case len(pairs) > 0:
		return pairs
	case len(c.recorded.Versions) == 0 && len(c.current.Versions) > 0:
		return []pair{{"", c.current.Versions[0]}}
	}
	// Even if all versions are dropped or renamed, which may be accepted, the types are still checked.
	return []pair{{c.recorded.newest(), c.current.newest()}}
}

func (c *comparison) recordedType(name string) {
	was := c.recorded.Types[name]
	is, kept := c.current.Types[name]
	inAll := func(f finding) {
		f.subject, f.versions = name, c.recorded.Versions
		c.add("", f)
	}
	switch {
	case !kept:
		inAll(finding{level: breaking, text: "the type is removed or renamed",
			remedy: "No version can do that, so keep it in Config.Events or Config.Builtins, even if you no longer publish it."})
		return
	case is.Internal && !was.Internal:
		inAll(finding{level: breaking, text: "the type is now internal, so no endpoint gets it",
			remedy: "Leave it out of Config.Internal, and if it is built in, choose it in Config.Builtins."})
	case was.Internal && !is.Internal:
		inAll(finding{level: safe, text: "the type is no longer internal, so tenants see it"})
	}
	pairs := c.pairs()
	for i, p := range pairs {
		if c.shapes(name, p); i > 0 {
			c.changes(name, pairs[i-1].current, p.current)
		}
	}
}

// changedBetween reports whether a type has a change after one version, up to another.
func (c contract) changedBetween(name, after, until string) bool {
	from, to := slices.Index(c.Versions, after), slices.Index(c.Versions, until)
	return slices.ContainsFunc(c.Versions[min(from, to)+1:max(from, to)+1], c.Types[name].changedIn)
}

// changes guards what no schema shows: a change may turn dollars into cents. When a version between
// the two is retired, its changes must move to the next.
func (c *comparison) changes(name, before, version string) {
	switch had, has := c.recorded.changedBetween(name, before, version), c.current.changedBetween(name, before, version); {
	case had && !has:
		c.add(version, finding{level: breaking, subject: name, text: "the recorded version has lost its change",
			remedy: "Put the events.NewChange back, or the versions before it get payloads that are not converted."})
	case has && !had:
		c.add(version, finding{level: breaking, subject: name, text: "the recorded version has gained a change",
			remedy: "Its endpoints and stored events are from before that, so move the events.NewChange to a new version."})
	}
}

func (c *comparison) shapes(name string, p pair) {
	was, is := c.recorded.shapeIn(p.recorded, name), c.current.shapeIn(p.current, name)
	switch {
	case was.Builtin && is.Builtin:
		return
	case was.Builtin:
		c.add(p.current, finding{level: risky, subject: name, text: "the type is no longer the built-in one",
			remedy: "It has no twin any longer, and its agent's endpoints get it only if you publish it with bus.Agent."})
	case is.Builtin:
		c.add(p.current, finding{level: safe, subject: name, text: "the type is now the built-in one"})
	}
	builtin := c.builtins[name].Schema
	for _, d := range differences(cmp.Or(was.Schema, builtin), cmp.Or(is.Schema, builtin)) {
		f := finding{level: d.level, subject: name, text: d.text, remedy: d.remedy}
		if d.level == breaking {
			f.remedy = c.remedy(name, p.current)
		}
		c.add(p.current, f)
	}
}

// remedy says how to mend a type's shape in a version.
func (c *comparison) remedy(name, version string) string {
	later := c.current.Versions[slices.Index(c.current.Versions, version)+1:]
	if i := slices.IndexFunc(later, c.current.Types[name].changedIn); i >= 0 {
		return fmt.Sprintf("The old struct of the change in %s must have the recorded shape.", later[i])
	}
	switch newest := c.current.newest(); {
	case newest == "":
		return "Undo that, or list two versions in Config.Versions, and give the second an events.NewChange from the old struct."
	case newest != version && !c.isRecorded(newest):
		return fmt.Sprintf("Undo that, or give %s an events.NewChange from the old struct.", newest)
	default:
		return fmt.Sprintf("Undo that, or add a version after %s, with an events.NewChange from the old struct.", newest)
	}
}
