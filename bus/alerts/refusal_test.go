package alerts_test

import (
	"cmp"
	"net"
	"net/textproto"
	"strings"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// A script has a mail server's replies: to each command, to the connection ("hello") and to
// the end of the content ("."). What it leaves out is accepted.
type script map[string]string

func (s script) serve(conn net.Conn) {
	text := textproto.NewConn(conn)
	defer text.Close()
	usual := script{"hello": "220 ready", "DATA": "354 go on", "QUIT": "221 bye"}
	for stage := "hello"; ; {
		reply := cmp.Or(s[stage], usual[stage], "250 ok")
		if text.PrintfLine("%s", reply) != nil {
			return
		}
		if strings.HasPrefix(reply, "354") {
			_, _ = text.ReadDotBytes() // If it fails, so does the reply.
			stage = "."
			continue
		}
		line, err := text.ReadLine()
		if err != nil {
			return
		}
		stage, _, _ = strings.Cut(line, " ")
	}
}

// startScripted returns how to reach a server that follows the next script, if one is waiting,
// on each connection. Unlike a [mailServer], it need not announce ENHANCEDSTATUSCODES.
func startScripted(t *testing.T, scripts <-chan script) alerts.Mail {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			select {
			case s := <-scripts:
				s.serve(conn)
			default:
				script{}.serve(conn)
			}
		}
	})
	t.Cleanup(func() { listener.Close(); serving.Wait() })
	return alerts.Mail{Addr: listener.Addr().String(), From: "alerts@acme.example", Security: alerts.NoTLS}
}

func TestARefusalCountsTheSameWhateverTheMailServerAnnounces(t *testing.T) {
	t.Parallel()
	const retried, final = bus.DeliverySucceeded, bus.DeliveryFailed
	cases := []struct {
		stage, reply string
		ends         bus.DeliveryStatus
	}{
		{"hello", "554 5.7.1 Not from your address", retried},
		{"MAIL", "550 5.7.1 Not from this sender", retried},
		{"MAIL", "550 Not from this sender", retried},
		{"RCPT", "554 5.7.1 Relay access denied", retried},
		{"RCPT", "550 5.1.8 Unknown domain of the sender", retried},
		{"RCPT", "550 5.5.1 Out of order", retried},
		{"RCPT", "550-Blocked\r\n550 5.7.606 Ask to be delisted", retried},
		{"RCPT", "553 Not a domain of ours (#5.7.1)", retried},
		{"RCPT", "550 Host 5.1.1.9 is blocked: 5.7.1.", retried},
		{"RCPT", "503 Log in first", retried},
		{"RCPT", "530 Log in first", retried},
		{"RCPT", "535 Your login has expired", retried},
		{"RCPT", "450 5.1.1 Not yet", retried},
		{"RCPT", "550 5.1.1 No such mailbox (see 5.7.1 of our terms)", final},
		{"RCPT", "550 No such mailbox at 10.5.7.1 or 5.7.1.10", final},
		{"RCPT", "501 Not an address", final},
		{"RCPT", "550 5.7.1@example.com is unknown", final},
		{"DATA", "554 5.7.1 Over your quota", retried},
		{".", "550 5.7.26 The sender is not authenticated", retried},
		{".", "554 5.6.0 Malformed", final},
		{".", "552 Too large", final},
	}
	for name, ehlo := range map[string]string{
		"enhanced codes": "250-hello\r\n250 ENHANCEDSTATUSCODES", "no extensions": "250 hello", "only HELO": "502 What?",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scripts := make(chan script, 1)
			a := mailing(t, storetest.SQLite(t), startScripted(t, scripts))
			for _, c := range cases {
				scripts <- script{"EHLO": ehlo, c.stage: c.reply}
				a.raise(tenant, warning)
				a.bus.Settle()
				latest := a.bus.List(bus.DeliveryQuery{Subscriber: alerts.MailSubscriber})[0]
				same(t, c.stage+" "+c.reply, latest.Status, c.ends)
				holds(t, "the first attempt", latest.Attempts[0].Error, c.reply[:3], c.reply[len(c.reply)-5:])
			}
		})
	}
}
