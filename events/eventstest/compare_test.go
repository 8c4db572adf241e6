package eventstest_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/events"
)

type (
	text   = required[string]
	number = required[int]
	flag   = required[bool]
)

var (
	v1 = version("v1")
	v2 = version("v2", change[text, number]())
	v3 = version("v3", change[number, flag]())
)

func TestANewVersionMayBreakATypeOnlyWithAChange(t *testing.T) {
	for name, c := range map[string]struct {
		was, is events.CatalogConfig
		want    string
	}{
		"no versions": {app(text{}), app(number{}), `note: "m" changes from string to integer
    Undo that, or list two versions in Config.Versions`},
		"a first version": {app(text{}), app(number{}, v1), `note in v1: "m" changes from string to integer
    Undo that, or add a version after v1`},
		"first versions without a change": {app(text{}), app(number{}, v1, version("v2")), `note in v1: "m" changes from string to integer
    Undo that, or give v2 an events.NewChange`},
		"first versions with the wrong old struct": {app(flag{}), app(number{}, v1, v2), `note in v1: "m" changes from boolean to string
    The old struct of the change in v2 must have the recorded shape.`},
		"no new version": {app(text{}, v1, version("v2")), app(number{}, v1, version("v2")), `note in v1, v2: "m" changes from string to integer
    Undo that, or add a version after v2`},
		"a new version without a change": {app(text{}, v1), app(number{}, v1, version("v2")), `note in v1: "m" changes from string to integer
    Undo that, or give v2 an events.NewChange`},
		"an old struct edited": {app(flag{}, v1, v2, v3), app(flag{}, v1, version("v2", change[none, number]()), v3), `note in v1: "m" is removed or renamed
    The old struct of the change in v2`},
		"a change put in a recorded version": {app(text{}, v1, version("v2")), app(number{}, v1, v2), `note in v2: "m" changes from string to integer`},
	} {
		t.Run(name, func(t *testing.T) { released(t, c.was).breaks("note", c.is, "breaking: "+c.want) })
	}

	p := released(t, app(text{}))
	p.grows(app(number{}, v1, v2), "safe: v1: the version is new", "safe: v2: the version is new")
	p.grows(app(flag{}, v1, v2, v3), "safe: v3: the version is new")
}

func TestARecordedVersionKeepsItsNameAndPlace(t *testing.T) {
	a, b, c := version("a"), version("b"), version("c")
	for name, c := range map[string]struct {
		is           []events.Version
		accept, want string
	}{
		"oldest dropped":     {[]events.Version{b}, "a", "a: the version is dropped or renamed"},
		"newest renamed":     {[]events.Version{a, c}, "b", "b: the version is dropped or renamed"},
		"all dropped":        {nil, "a,b", "b: the version is dropped or renamed"},
		"swapped":            {[]events.Version{b, a}, "b", "b: the version is listed before a"},
		"a new one between":  {[]events.Version{a, c, b}, "c", "c: the version is listed before b"},
		"a new one in front": {[]events.Version{c, a, b}, "c", "c: the version is listed before a"},
	} {
		t.Run(name, func(t *testing.T) {
			released(t, app(text{}, a, b)).breaks(c.accept, app(text{}, c.is...), "breaking: "+c.want)
		})
	}
}

func TestRetiringAVersionExcusesNoType(t *testing.T) {
	all := app(flag{}, v1, v2, v3)
	released(t, all).breaks("v1", app(flag{}, version("v2"), v3))
	released(t, all).breaks("v2", app(flag{}, v1, version("v3", change[text, flag]())))
	released(t, all).breaks("v1,v2,v3", app(flag{}))

	p := released(t, all)
	p.fails("accept:v1,v2", app(text{}, version("v3")), `breaking: note in v3: "m" changes from boolean to string`, "accept:note,v1,v2 ")
	p.fails("accept:v1,v2,v3", app(text{}), `breaking: note: "m" changes from boolean to string`)
}

func TestAChangeOfMeaningAloneIsRecorded(t *testing.T) {
	without, with := app(number{}, v1, version("v2")), app(number{}, v1, version("v2", change[number, number]()))
	p := released(t, without)
	p.breaks("note", with, "breaking: note in v2: the recorded version has gained a change")
	if got := strings.Count(p.read(), `"schema"`); got != 1 {
		t.Errorf("the file has the schema %d times:\n%s", got, p.read())
	}
	p.breaks("note", without, "breaking: note in v2: the recorded version has lost its change")
}

func TestARetiredVersionsChangeMustMoveToTheNext(t *testing.T) {
	unit := change[number, number]()
	all := app(number{}, v1, version("v2", unit), version("v3"))
	released(t, all).fails("accept:v2", app(number{}, v1, version("v3")), "breaking: note in v3: the recorded version has lost its change")
	released(t, all).breaks("v2", app(number{}, v1, version("v3", unit)))
}

func TestATypeThatIsAddedLaterIsInEveryVersion(t *testing.T) {
	before, after := app(number{}, v1, v2), app(number{}, v1, v2)
	after.Events = append(after.Events, events.Raw{Type: "memo"})
	p := released(t, before)
	p.grows(after, "safe: memo: the type is new")
	p.breaks("memo", before, "breaking: memo in v1, v2: the type is removed or renamed", "keep it in Config.Events")
}

func TestAMemberThatIsAddedCannotGoUnnoticed(t *testing.T) {
	p := released(t, app(none{}, v1))
	p.grows(app(text{}, v1), `warning: note in v1: "m" is new and required`)
	p.breaks("note", app(none{}, v1), `breaking: note in v1: "m" is removed or renamed`)
}

func TestInternalTypesAreHeldToo(t *testing.T) {
	internal := func(e events.Event) events.CatalogConfig {
		config := app(e)
		config.Internal = []string{"note"}
		return config
	}
	p := released(t, app(text{}))
	p.breaks("note", internal(text{}), "breaking: note: the type is now internal")
	p.breaks("note", internal(number{}), `breaking: note: "m" changes from string to integer`)
	p.grows(app(number{}), "safe: note: the type is no longer internal")
}

type (
	ownFrozen struct {
		Reason string `json:"reason"`
	}
	widerFrozen struct {
		events.AgentFrozen
		Note string `json:"note,omitempty"`
	}
)

func (ownFrozen) EventType() string { return "agent.frozen" }

func TestAnUpgradeMayExtendTheBuiltinTypes(t *testing.T) {
	var all events.CatalogConfig
	p := released(t, all)
	complete := p.read()
	if strings.Contains(complete, "schema") {
		t.Errorf("the file has the schema of a built-in type:\n%s", complete)
	}
	p.write(strings.Replace(complete, `"agent.frozen": {"builtin":true},`, "", 1))
	p.passes("", all, "safe: agent.frozen: the built-in type is new")
	if p.passes("update", all); p.read() != complete {
		t.Errorf("the update did not record the type:\n%s", p.read())
	}
}

func TestAnApplicationMayNotBreakABuiltinType(t *testing.T) {
	agents := func(own ...events.Event) events.CatalogConfig {
		return events.CatalogConfig{Builtins: []string{"agent.*"}, Events: own}
	}
	released(t, agents()).breaks("agent.unfrozen", events.CatalogConfig{Builtins: []string{"agent.frozen"}}, "agent.unfrozen: the type is removed")
	released(t, agents()).breaks("agent.frozen", agents(ownFrozen{}), `breaking: agent.frozen: "agentId" is removed`)

	p := released(t, agents())
	p.grows(agents(widerFrozen{}), "the type is no longer the built-in one", `safe: agent.frozen: "note" is new`)
	p.grows(agents(), "the type is now the built-in one", `warning: agent.frozen: "note" is removed`)

	versioned := agents(widerFrozen{})
	versioned.Versions = []events.Version{v1, version("v2", change[events.AgentFrozen, widerFrozen]())}
	p.grows(versioned, "safe: v2: the version is new")
}
