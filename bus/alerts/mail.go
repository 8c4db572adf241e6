package alerts

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/mail"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// Mail is the SMTP server through which alerts are mailed.
//
// A failed connection or login is retried, and so is any 4xx. So is a 5xx about the sender, the
// protocol or the server's policy: 500, 502 to 504, 530, 534, 535 and 538, or one with 5.7.x, 5.5.x,
// 5.1.7 or 5.1.8 in its text. Any other 5xx for the recipient or the content fails at once.
type Mail struct {
	// Addr is the server's host and port, such as "smtp.example.com:587".
	Addr string
	// From is the sender, such as "Acme <alerts@example.com>".
	From string
	// Username and Password, if set, log in to the server.
	Username string
	Password string

	// Security is [StartTLS] by default.
	Security Security
	// RootCAs, if set, replaces the system's certificate authorities.
	RootCAs *x509.CertPool
}

// Security says how the connection to a mail server is encrypted.
type Security int

const (
	// StartTLS upgrades the connection, as on port 587, and sends nothing to a
	// server that cannot.
	StartTLS Security = iota
	// ImplicitTLS speaks TLS from the first byte, as on port 465.
	ImplicitTLS
	// NoTLS is for a relay on a private network. It cannot be used with a password.
	NoTLS
)

// mailer sends alerts as mail.
type mailer struct {
	config Mail
	host   string
	from   *mail.Address
}

func newMailer(config *Mail) (*mailer, error) {
	if config == nil {
		return nil, nil
	}
	// The errors do not quote Addr, which may be a URL with a password in it.
	host, port, err := net.SplitHostPort(config.Addr)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || host == "" || strings.ContainsAny(host, "@/") {
		return nil, invalidf("Config.Mail.Addr must be a host and a port, such as smtp.example.com:587")
	}
	from, err := mail.ParseAddress(config.From)
	switch {
	case err != nil:
		return nil, invalidf("Config.Mail.From is %.80q, and must be a mail address", config.From)
	case config.Security < StartTLS || config.Security > NoTLS:
		return nil, invalidf("Config.Mail.Security must be StartTLS, ImplicitTLS or NoTLS")
	case (config.Username == "") != (config.Password == ""):
		return nil, invalidf("Config.Mail needs both Username and Password, or neither")
	case config.Password != "" && config.Security == NoTLS:
		return nil, invalidf("Config.Mail would send its password in the clear (use StartTLS or ImplicitTLS)")
	}
	return &mailer{config: *config, host: host, from: from}, nil
}

// notify is a [channel].
func (m *mailer) notify(ctx context.Context, _ string, s settings, a events.Alert) (sent bool, err error) {
	if !s.Email.Enabled || !s.Email.selects(a) {
		return false, nil
	}
	msg, err := m.compose(s.Email.Address, a)
	if err != nil {
		return false, bus.Permanent(err)
	}
	// Once the server has taken the mail, it does not matter how the session ends.
	if err = m.send(ctx, msg); msg.IsDelivered() {
		return true, nil
	}
	err = fmt.Errorf("mail the alert: %w", err)
	if refusesMessage(err) {
		return false, bus.Permanent(err)
	}
	return false, err
}

// refusesMessage reports whether the server has refused the recipient or the content
// for good. A refused login or sender is the application's to mend, and is retried.
func refusesMessage(err error) bool {
	refusal, ok := errors.AsType[*gomail.SendError](err)
	if !ok || refusal.ErrorCode() < 500 || slices.Contains(sessionCodes, refusal.ErrorCode()) {
		return false
	}
	// A server may wait for the recipient before it objects to the sender, as Postfix
	// does. The status then tells: policy, protocol, or the sender's address (RFC 3463).
	status := enhancedStatus.FindStringSubmatch(refusal.Error())
	for _, prefix := range []string{"5.7.", "5.5.", "5.1.7", "5.1.8"} {
		if status != nil && strings.HasPrefix(status[1], prefix) {
			return false
		}
	}
	return refusal.Reason == gomail.ErrSMTPRcptTo || refusal.Reason == gomail.ErrSMTPDataClose
}

// sessionCodes are the replies that object to a command or to the login, whatever the message.
var sessionCodes = []int{500, 502, 503, 504, 530, 534, 535, 538}

// enhancedStatus finds a status such as 5.7.1 that is no part of an IP or mail address. go-mail
// looks for one only if the server announces ENHANCEDSTATUSCODES, and many that send them do not.
var enhancedStatus = regexp.MustCompile(`[^\d.](5\.\d{1,3}\.\d{1,3})\.?(?:[^\d.@]|$)`)

// compose writes plain text only, in which no markup means anything.
func (m *mailer) compose(to string, a events.Alert) (*gomail.Msg, error) {
	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	msg.FromMailAddress(m.from)
	if err := msg.To(to); err != nil {
		return nil, err
	}
	// Mail programs decode what follows "=?" in a header, unless a zero-width space
	// comes between.
	msg.Subject(strings.ReplaceAll(headline(a), "=?", "=\u200b?"))
	// By this id, a mailbox can drop the copy that follows a crash.
	msg.SetMessageIDWithValue(a.ID + m.from.Address[strings.LastIndexByte(m.from.Address, '@'):])
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetBodyString(gomail.TypeTextPlain, headline(a)+"\n\n"+details(a))
	return msg, nil
}

// send opens the connection itself, and closes it when ctx ends or send returns.
// go-mail minds the context only while it dials, and leaves the connection open
// after a failed login.
func (m *mailer) send(ctx context.Context, msg *gomail.Msg) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", m.config.Addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	tlsConfig := &tls.Config{ServerName: m.host, RootCAs: m.config.RootCAs}
	session, policy := conn, gomail.NoTLS
	switch m.config.Security {
	case StartTLS:
		policy = gomail.TLSMandatory
	case ImplicitTLS:
		session = tls.Client(conn, tlsConfig)
	case NoTLS:
	}
	options := []gomail.Option{
		gomail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return session, nil }),
		gomail.WithTLSPolicy(policy), gomail.WithTLSConfig(tlsConfig), gomail.WithoutNoop(), gomail.WithoutRset(),
	}
	if deadline, ok := ctx.Deadline(); ok {
		options = append(options, gomail.WithTimeout(time.Until(deadline)))
	}
	if m.config.Username != "" {
		options = append(options, gomail.WithUsername(m.config.Username), gomail.WithPassword(m.config.Password),
			gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlain, gomail.SMTPAuthLogin))
	}
	client, err := gomail.NewClient(m.host, options...)
	if err != nil {
		return err
	}
	return client.DialAndSendWithContext(ctx, msg)
}
