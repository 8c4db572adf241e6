package natsconn

import (
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// CheckURLs finds a fault in a list of servers without quoting any of it. The
// client's own errors would: a password with a stray slash or comma is read
// as a host name or a port.
func CheckURLs(list string) error {
	errSyntax := errors.New("want nats://[user:password@]host[:port], with any punctuation in the credentials percent-encoded")
	for i, server := range strings.Split(list, ",") {
		server = strings.TrimSpace(server)
		if !strings.Contains(server, "://") {
			if i > 0 && strings.Contains(server, "@") {
				return errSyntax
			}
			server = "nats://" + server
		}
		u, err := url.Parse(server)
		if err != nil || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return errSyntax
		}
		if !slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) {
			return errors.New("the scheme must be nats, tls, ws or wss")
		}
		if port := u.Port(); port != "" {
			if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
				return errors.New("the port must be from 1 to 65535")
			}
		}
	}
	return nil
}
