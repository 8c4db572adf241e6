package main

import (
	"strings"
	"testing"
)

func testConsole(t *testing.T, server program) {
	s := server.start(t, twoKeys, "HOOKBUS_CONSOLE_KEY=staff-key", "-allow-local")
	endpoint := s.addEndpoint(newReceiver(t).On("/", nil)).ID
	event := s.publish()
	s.await("staff-key", "/console/events/"+event, "Succeeded")

	operator, tenant := newBrowser(t), newBrowser(t)
	consoleLink, portalLink := s.printed(`Console: +(\S+)`), s.printed(`Portal: +(\S+)`)
	if status, page := fetch(t, operator, "", "GET", consoleLink, ""); status != 200 || !strings.Contains(page, "Backlog") {
		t.Errorf("the console's link leads to a %d:\n%s", status, page)
	}
	fetch(t, tenant, "", "GET", portalLink, "")

	for _, call := range []string{"GET /", "GET /overview", "GET /events/" + event, "POST /endpoints/" + endpoint + "/pause", "POST /actions"} {
		method, path, _ := strings.Cut(call, " ")
		s.want(401, "", method, "/console"+path, "")
		s.want(401, "key1", method, "/console"+path, "")
		if status, _ := fetch(t, tenant, "", method, s.url+"/console"+path, ""); status != 401 {
			t.Errorf("with a tenant's cookie, %s in the console is a %d", call, status)
		}
	}
	for _, call := range []string{"GET /endpoints", "GET /api/endpoints/" + endpoint + "/secret", "GET /api/alerts", "POST /api/events"} {
		method, path, _ := strings.Cut(call, " ")
		s.want(401, "staff-key", method, path, "")
		if status, _ := fetch(t, operator, "", method, s.url+path, ""); status != 401 {
			t.Errorf("with an operator's cookie, %s is a %d", call, status)
		}
	}
	s.want(401, "", "GET", "/console"+strings.TrimPrefix(portalLink, s.url), "")
	s.want(401, "", "GET", strings.TrimPrefix(consoleLink, s.url+"/console"), "")
	if strings.Contains(s.stdout.String()+s.stderr.String(), "staff-key") {
		t.Error("it printed the console's key")
	}
}
