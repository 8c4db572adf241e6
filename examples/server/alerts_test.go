package main

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/emersion/go-smtp"

	"github.com/hookbus/hookbus/internal/testing/rig"
)

func testChannels(t *testing.T, server program) {
	slack, inbox := newReceiver(t), new(output)
	slack.On("/chat.postMessage", func(w http.ResponseWriter, _ rig.Request) { _, _ = io.WriteString(w, `{"ok":true}`) })
	s := server.start(t, twoKeys, "HOOKBUS_SLACK_TOKENS=org_123=xoxb-1", "-slack-url", slack.URL,
		"-smtp", startMailServer(t, inbox), "-smtp-from", "alerts@example.com", "-smtp-security", "none")

	const channels = `{"email":{"enabled":true,"address":"ops@example.com"},"slack":{"enabled":true,"channel":"#alerts"}}`
	s.want(200, "key1", "PUT", "/api/alerts/preferences", channels)
	s.want(400, "key2", "PUT", "/api/alerts/preferences", channels) // It has no workspace.
	s.want(201, "key1", "POST", "/api/alerts", `{"type":"SPEND_LIMIT_EXCEEDED","title":"Over the limit","message":"By 5 USDC"}`)

	posted := slack.Await("/chat.postMessage", 1)[0]
	if token := posted.Header.Get("Authorization"); token != "Bearer xoxb-1" || !strings.Contains(string(posted.Body), "Over the limit") {
		t.Errorf("Slack got %s with %q", posted.Body, token)
	}
	rig.Eventually(t, "the mail", func() bool { return strings.Contains(inbox.String(), "Over the limit") })
	if want := "from alerts@example.com, to ops@example.com\n"; !strings.HasPrefix(inbox.String(), want) {
		t.Errorf("the mail server got\n%s\nwant it to start with\n%s", inbox, want)
	}
}

// startMailServer returns the address of a server that writes its mail to inbox.
func startMailServer(t *testing.T, inbox io.Writer) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return mailSession{inbox}, nil }))
	go server.Serve(listener) //nolint:errcheck // It ends by being closed.
	t.Cleanup(func() { server.Close() })
	return listener.Addr().String()
}

type mailSession struct{ inbox io.Writer }

func (s mailSession) Mail(from string, _ *smtp.MailOptions) error {
	_, err := io.WriteString(s.inbox, "from "+from+", ")
	return err
}

func (s mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	_, err := io.WriteString(s.inbox, "to "+to+"\n")
	return err
}

func (s mailSession) Data(r io.Reader) error {
	_, err := io.Copy(s.inbox, r)
	return err
}

func (mailSession) Reset()        {}
func (mailSession) Logout() error { return nil }
