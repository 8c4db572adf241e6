package alerts_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"io"
	"log"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/hookbus/hookbus/bus/alerts"
)

const mailPassword = "correct horse"

// mailServer is a real SMTP server on loopback. With TLS, it takes mail only after
// a login.
type mailServer struct {
	// config is how to reach it.
	config alerts.Mail
	// down makes it drop each connection. It keeps its port, which another test
	// could otherwise take.
	down atomic.Bool

	mu      sync.Mutex
	letters []letter
	// refusals answer the next RCPT commands, one each.
	refusals []error
}

type letter struct {
	user, from string
	to         []string
	encrypted  bool
	raw        []byte
}

func startMail(t *testing.T, security alerts.Security) *mailServer {
	t.Helper()
	// Only the certificate for 127.0.0.1 is wanted of this server.
	https := httptest.NewTLSServer(http.NotFoundHandler())
	https.Close()
	tlsConfig := &tls.Config{Certificates: https.TLS.Certificates}

	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	m := &mailServer{config: alerts.Mail{
		Addr: listener.Addr().String(), From: "Acme Pagos Bogotá <alerts@acme.example>", Security: security, RootCAs: x509.NewCertPool(),
	}}
	m.config.RootCAs.AddCert(https.Certificate())
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return &mailSession{server: m, conn: c}, nil }))
	server.ErrorLog = log.New(io.Discard, "", 0)
	server.MaxLineLength = 1000
	if security != alerts.NoTLS {
		server.TLSConfig, m.config.Username, m.config.Password = tlsConfig, "acme", mailPassword
	}
	listener = gate{listener, &m.down}
	if security == alerts.ImplicitTLS {
		listener = tls.NewListener(listener, tlsConfig)
	}
	go server.Serve(listener) //nolint:errcheck // It ends by being closed.
	t.Cleanup(func() { server.Close(); listener.Close() })
	return m
}

type gate struct {
	net.Listener
	shut *atomic.Bool
}

func (g gate) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		if err != nil || !g.shut.Load() {
			return conn, err
		}
		conn.Close()
	}
}

func (m *mailServer) refuse(codes ...int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.refusals = each(codes, func(code int) error { return &smtp.SMTPError{Code: code, Message: "not for this mailbox"} })
}

func (m *mailServer) got() []letter {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.letters)
}

func (m *mailServer) only(t *testing.T) letter {
	t.Helper()
	letters := m.got()
	if len(letters) != 1 {
		t.Fatalf("the server got %d mails, want 1", len(letters))
	}
	return letters[0]
}

type mailSession struct {
	server *mailServer
	conn   *smtp.Conn
	letter letter
}

func (*mailSession) AuthMechanisms() []string { return []string{sasl.Plain} }
func (*mailSession) Logout() error            { return nil }
func (s *mailSession) Reset()                 { s.letter = letter{user: s.letter.user} }

func (s *mailSession) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if password != mailPassword {
			return smtp.ErrAuthFailed
		}
		s.letter.user = user
		return nil
	}), nil
}

func (s *mailSession) Mail(from string, _ *smtp.MailOptions) error {
	if s.letter.user == "" && s.conn.Server().TLSConfig != nil {
		return smtp.ErrAuthRequired
	}
	s.letter.from = from
	return nil
}

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) (err error) {
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	if len(s.server.refusals) > 0 {
		err, s.server.refusals = s.server.refusals[0], s.server.refusals[1:]
		return err
	}
	s.letter.to = append(s.letter.to, to)
	return nil
}

func (s *mailSession) Data(r io.Reader) (err error) {
	if s.letter.raw, err = io.ReadAll(r); err != nil {
		return err
	}
	_, s.letter.encrypted = s.conn.TLSConnectionState()
	s.server.mu.Lock()
	defer s.server.mu.Unlock()
	s.server.letters = append(s.server.letters, s.letter)
	return nil
}

// read decodes a letter as a mail program would.
func (l letter) read(t *testing.T) (header mail.Header, subject, body string) {
	t.Helper()
	msg, err := mail.ReadMessage(bytes.NewReader(l.raw))
	if err != nil {
		t.Fatalf("%v in\n%s", err, l.raw)
	}
	if subject, err = new(mime.WordDecoder).DecodeHeader(msg.Header.Get("Subject")); err != nil {
		t.Fatal(err)
	}
	same(t, "the encoding", msg.Header.Get("Content-Transfer-Encoding"), "quoted-printable")
	text, err := io.ReadAll(quotedprintable.NewReader(msg.Body))
	if err != nil {
		t.Fatal(err)
	}
	return msg.Header, subject, strings.ReplaceAll(string(text), "\r\n", "\n")
}
