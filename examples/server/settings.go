package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/hookbus/hookbus/bus/alerts"
)

// Secrets come from the environment, since anyone on a machine can read a
// process's arguments.
const environmentHelp = `
Environment:
  HOOKBUS_KEYS=key1=org_123,key2=org_456
    	bearer keys and their tenants, each with every scope; if unset, one is made up and printed
  HOOKBUS_CONSOLE_KEY
    	the bearer key of the console, at /console/; if unset, only the printed link opens it
  HOOKBUS_SMTP_USERNAME, HOOKBUS_SMTP_PASSWORD
    	the login for -smtp
  HOOKBUS_SLACK_TOKENS=org_123=xoxb-1,org_456=xoxb-2
    	tenants and the bot tokens of their Slack workspaces
  PGPASSWORD, MYSQL_PWD
    	the password for -postgres or -mysql, unless that has one
`

type settings struct {
	listen               string
	dir                  string
	temporary            bool
	postgresURL, natsURL string
	mysqlDSN             string
	forward              string
	allowLocal           bool
	alertRules           bool
	versions, strict     bool
	keys                 []key
	consoleKey           string

	mail        alerts.Mail
	slackURL    string
	slackTokens map[string]string // by tenant
}

// key is a bearer key, and the tenant that it acts for.
type key struct{ secret, tenant string }

func readSettings() (s settings, err error) {
	flag.StringVar(&s.listen, "listen", "127.0.0.1:8080", "serve on this `address`")
	flag.StringVar(&s.dir, "dir", "", "keep the files of SQLite and the embedded NATS in this `folder` (default: a temporary one)")
	flag.StringVar(&s.postgresURL, "postgres", "", "use the PostgreSQL database at this `URL`, in place of SQLite")
	flag.StringVar(&s.mysqlDSN, "mysql", "", "use the MySQL or MariaDB database at this `DSN`, such as user@tcp(host:3306)/name, in place of SQLite")
	flag.StringVar(&s.natsURL, "nats", "", "use the NATS server at this `URL`, in place of an embedded one")
	flag.StringVar(&s.forward, "forward", "", "put every event on the server of -nats as a CloudEvent, under subjects with this `prefix`")
	flag.BoolVar(&s.allowLocal, "allow-local", false, "allow HTTP and loopback endpoints")
	flag.BoolVar(&s.alertRules, "alert-rules", false, "raise alerts from failed and denied payments, frozen agents and disabled endpoints")
	flag.BoolVar(&s.versions, "versions", false, "declare the type invoice.paid, in the versions 2026-01 and 2026-07")
	flag.BoolVar(&s.strict, "strict-payloads", false, "refuse an event that does not fit its type's schema")
	flag.StringVar(&s.mail.Addr, "smtp", "", "mail alerts through the server at this `host:port`")
	flag.StringVar(&s.mail.From, "smtp-from", "", "mail alerts from this `address`")
	flag.Func("smtp-security", "encrypt mail in this `way`: starttls, tls or none (default starttls)", s.setSecurity)
	flag.StringVar(&s.slackURL, "slack-url", "", "reach Slack's Web API at this `URL` (default https://slack.com/api)")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "Usage: server [flags]\n\nFlags:")
		flag.PrintDefaults()
		fmt.Fprint(os.Stderr, environmentHelp)
	}
	flag.Parse()

	s.consoleKey = strings.TrimSpace(os.Getenv("HOOKBUS_CONSOLE_KEY"))
	s.mail.Username, s.mail.Password = os.Getenv("HOOKBUS_SMTP_USERNAME"), os.Getenv("HOOKBUS_SMTP_PASSWORD")
	if s.keys, err = parseKeys(os.Getenv("HOOKBUS_KEYS")); err != nil {
		return s, fmt.Errorf("HOOKBUS_KEYS: %w", err)
	}
	if s.slackTokens, err = parseSlackTokens(os.Getenv("HOOKBUS_SLACK_TOKENS")); err != nil {
		return s, fmt.Errorf("HOOKBUS_SLACK_TOKENS: %w", err)
	}
	return s, s.check()
}

func (s *settings) setSecurity(name string) error {
	known := map[string]alerts.Security{"starttls": alerts.StartTLS, "tls": alerts.ImplicitTLS, "none": alerts.NoTLS}
	security, ok := known[strings.ToLower(name)]
	if !ok {
		return errors.New("it must be starttls, tls or none")
	}
	s.mail.Security = security
	return nil
}

func (s *settings) check() error {
	switch {
	case flag.NArg() > 0:
		return errors.New("it takes flags only, which -help lists")
	case s.listen == "":
		// To package net, that means every interface.
		return errors.New("-listen is empty, and must be an address such as 127.0.0.1:8080")
	case s.postgresURL != "" && s.mysqlDSN != "":
		return errors.New("the outbox is in one database (give -postgres or -mysql, not both)")
	case s.forward != "" && s.natsURL == "":
		return errors.New("-forward needs -nats, since no other program can reach the embedded NATS")
	case slices.ContainsFunc(s.keys, func(k key) bool { return k.secret == s.consoleKey }):
		return errors.New("HOOKBUS_CONSOLE_KEY is also in HOOKBUS_KEYS, and would open the console to that tenant")
	case s.mail.Addr == "" && s.mail != alerts.Mail{}:
		return errors.New("mail has settings but no server (add -smtp host:port)")
	case s.mail.Addr != "" && s.mail.From == "":
		return errors.New("-smtp needs a sender (add -smtp-from alerts@example.com)")
	case s.slackURL != "" && len(s.slackTokens) == 0:
		return errors.New("-slack-url needs HOOKBUS_SLACK_TOKENS")
	}
	return nil
}

// parseKeys reads "key=tenant,…". Its errors show no key.
func parseKeys(list string) (keys []key, err error) {
	seen := make(map[string]bool)
	for i, entry := range entries(list) {
		// A key in base64 may itself end in "=".
		cut := strings.LastIndex(entry, "=")
		k := key{strings.TrimSpace(entry[:max(cut, 0)]), strings.TrimSpace(entry[cut+1:])}
		switch {
		case k.secret == "" || k.tenant == "" || strings.ContainsFunc(k.secret, unicode.IsSpace):
			return nil, fmt.Errorf("entry %d must be like key=tenant, with a comma before the next", i+1)
		case seen[k.secret]:
			return nil, fmt.Errorf("entry %d repeats a key", i+1)
		}
		seen[k.secret], keys = true, append(keys, k)
	}
	return keys, nil
}

// parseSlackTokens reads "tenant=token,…". Its errors show no token.
func parseSlackTokens(list string) (map[string]string, error) {
	tokens := make(map[string]string)
	for i, entry := range entries(list) {
		tenant, token, _ := strings.Cut(entry, "=")
		switch tenant, token = strings.TrimSpace(tenant), strings.TrimSpace(token); {
		case tenant == "" || token == "" || strings.ContainsFunc(token, unicode.IsSpace):
			return nil, fmt.Errorf("entry %d must be like tenant=token, with a comma before the next", i+1)
		case tokens[tenant] != "":
			return nil, fmt.Errorf("entry %d repeats a tenant", i+1)
		}
		tokens[tenant] = token
	}
	return tokens, nil
}

func entries(list string) []string {
	return strings.FieldsFunc(strings.TrimSpace(list), func(r rune) bool { return r == ',' })
}
