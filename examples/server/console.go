package main

import (
	"fmt"
	"net/http"

	"github.com/hookbus/hookbus/bus/console"
)

const consolePrefix = "/console"

// newStaff lets operators in by a link, and by a key if there is one. It shares nothing with
// the tenants' access, so neither's credentials open the other's pages.
func newStaff(key string, port int) *access[console.Operator] {
	a := emptyAccess[console.Operator](fmt.Sprintf("hookbus_console_%d", port), consolePrefix+"/")
	if key != "" {
		a.keys.add(key, console.Operator{Name: "Console key", CanRead: true, CanAct: true, CanImport: true})
	}
	a.addLink("operators", console.Operator{Name: "Console link", CanRead: true, CanAct: true})
	return a
}

func mountConsole(mux *http.ServeMux, c *console.Console, staff *access[console.Operator]) {
	mux.Handle(consolePrefix+"/", http.StripPrefix(consolePrefix, c))
	mux.HandleFunc("GET "+consolePrefix+"/signin", staff.signIn)
}
