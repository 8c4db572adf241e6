package main

import (
	"context"
	"net/netip"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/api"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/database"
)

// A setting is a flag that a variable of the environment stands in for.
type setting struct {
	flag, variable, value string
	// given says that the value is from an argument, even if it is empty.
	given bool
}

func (a *app) settingFlag(cmd *cobra.Command, name, variable, usage string) *setting {
	s := &setting{flag: name, variable: variable, value: strings.TrimSpace(a.getenv(variable))}
	// A Func has no default for help to print, where a password could show.
	cmd.Flags().Func(name, usage+" (default $"+variable+")", func(value string) error {
		s.value, s.given = strings.TrimSpace(value), true
		return nil
	})
	return s
}

// warnOfPassword is for a setting that holds one.
func (a *app) warnOfPassword(s *setting) {
	if s.given {
		a.warn("other users of this machine can read a password in an argument (set " + s.variable + " instead)")
	}
}

// apiFlags say how to reach the HTTP API of the portal, or of the console.
type apiFlags struct {
	site api.Site
	url  *setting
	key  secretSource
}

func (a *app) apiFlags(cmd *cobra.Command) *apiFlags {
	return a.siteFlags(cmd, api.Portal, "api", "HOOKBUS_KEY")
}

func (a *app) consoleFlags(cmd *cobra.Command) *apiFlags {
	return a.siteFlags(cmd, api.Console, "console", "HOOKBUS_CONSOLE_KEY")
}

func (a *app) siteFlags(cmd *cobra.Command, site api.Site, flag, keyVariable string) *apiFlags {
	f := &apiFlags{site: site, key: secretSource{variable: keyVariable, flag: "key-file"}}
	f.url = a.settingFlag(cmd, flag, "HOOKBUS_"+strings.ToUpper(flag), "the `URL` at which the "+string(site)+" is mounted")
	cmd.Flags().StringVar(&f.key.file, f.key.flag, "", "read the API's key from this `file`, in place of "+keyVariable)
	return f
}

func (a *app) client(ctx context.Context, f *apiFlags) (*api.Client, error) {
	if f.url.value == "" {
		return nil, exitUsage.errorf("the API's URL is missing (set %s, or give --%s)", f.url.variable, f.url.flag)
	}
	base, err := parseHTTPURL("the API's URL", f.url.value)
	if err != nil {
		return nil, err
	}
	if base.User != nil {
		return nil, exitUsage.errorf("the API's URL must not hold credentials (set %s)", f.key.variable)
	}
	keys, err := a.readSecrets(ctx, f.key)
	if err != nil {
		return nil, err
	}
	if len(keys) > 1 {
		return nil, exitUsage.errorf("the API's key must be one line")
	}
	if base.Scheme == "http" && !isLoopback(base.Hostname()) {
		a.warn("the key travels to " + base.Host + " unencrypted (use https)")
	}
	a.keyVariable = f.key.variable
	return api.New(f.site, base, keys[0]), nil
}

// parseHTTPURL quotes nothing of a URL, which may hold a token.
func parseHTTPURL(name, text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, exitUsage.errorf("%s must be like http://localhost:8080/path, or https://…", name)
	}
	return u, nil
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && addr.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

const databaseHelp = `The database is a postgres:// or mysql:// URL, a DSN for MySQL or MariaDB such as
user:password@tcp(host:3306)/name, or sqlite:PATH. If that has a password, put it in
HOOKBUS_DATABASE. Give --schema if the application uses the option postgres.Schema.`

// databaseFlags say which outbox is meant.
type databaseFlags struct {
	url    *setting
	schema string
}

func (a *app) databaseFlags(cmd *cobra.Command) *databaseFlags {
	f := &databaseFlags{url: a.settingFlag(cmd, "database", "HOOKBUS_DATABASE", "the database's `URL` or DSN")}
	cmd.Flags().StringVar(&f.schema, "schema", "", "the PostgreSQL schema of the tables, by its exact `name` (default: by the search_path)")
	return f
}

func (a *app) address(f *databaseFlags) (database.Address, error) {
	if f.url.value == "" {
		return database.Address{}, exitUsage.errorf("the database's URL is missing (set HOOKBUS_DATABASE, or give --database)")
	}
	address, err := database.Parse(f.url.value, f.schema)
	if err != nil {
		return address, exitUsage.errorf("%w", err)
	}
	if address.HasPassword() {
		a.warnOfPassword(f.url)
	}
	return address, nil
}
