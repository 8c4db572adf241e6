package nats_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	natsgo "github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

func TestAMalformedURLIsRefusedWithoutShowingIt(t *testing.T) {
	for _, url := range []string{
		"",
		"nats://",
		"nats://user:hunter2@",
		"nats://user:hunter2@127.0.0.1:port",
		"nats://user:hunter2@127.0.0.1:70000",
		"nats://user:hunter2@127.0.0.1:1,",
		"nats://user:hunter2%zz@127.0.0.1:1",
		"nats://user:hunter2/x@127.0.0.1:1",
		"nats://hunter2/x@127.0.0.1:1",
		"nats://hunter2#x@127.0.0.1:1",
		"nats://hunter2,x@127.0.0.1:1",
		"hunter2://127.0.0.1:1",
		"nats://hunter2@127.0.0.1:1,ws://hunter2@127.0.0.1:1",
	} {
		tr, err := nats.Connect(url)
		if err == nil {
			tr.Close()
			t.Errorf("Connect(%q) succeeded", url)
		} else if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("Connect(%q) shows the credentials: %v", url, err)
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	conn := operator(t, startLinked(t, "")).Conn()
	for name, opt := range map[string]nats.Option{
		"empty prefix":      nats.Prefix(""),
		"dotted prefix":     nats.Prefix("a.b"),
		"long prefix":       nats.Prefix(strings.Repeat("x", 33)),
		"no replicas":       nats.Replicas(0),
		"too many replicas": nats.Replicas(6),
		"empty domain":      nats.Domain(""),
		"dotted domain":     nats.Domain("a.b"),
		"nil logger":        nats.Logger(nil),
	} {
		if _, err := nats.New(conn, opt); err == nil {
			t.Errorf("%s: New succeeded", name)
		}
	}
	if _, err := nats.New(nil); err == nil {
		t.Error("New accepted a nil connection")
	}
}

func TestConnectUsesTheURLsCredentialsAndNeverShowsThem(t *testing.T) {
	onEachServer(t, `authorization { user: u, password: "p/w", timeout: 60 }`, func(t *testing.T, url string) {
		right := connect(t, strings.Replace(url, "//", "//u:p%2Fw@", 1))
		awaitFlow(t, right, transporttest.Subscribe(t.Context(), t, right, topic))

		wrong := connect(t, strings.Replace(url, "//", "//u:hunter2@", 1))
		transporttest.Eventually(t, func() error {
			report := fmt.Sprint(wrong.Check(t.Context()))
			if strings.Contains(report, "hunter2") {
				t.Fatalf("Check shows the password: %s", report)
			}
			if !strings.Contains(strings.ToLower(report), "authorization") {
				return fmt.Errorf("Check = %s, want it to blame the credentials", report)
			}
			return nil
		})
	})
}

func TestNewUsesTheApplicationsConnectionAndLeavesItAsItWas(t *testing.T) {
	cert, key := selfSigned(t)
	config := fmt.Sprintf(`
		tls { cert_file: %[1]q, key_file: %[2]q, ca_file: %[1]q, verify: true, timeout: 60 }
		authorization {
			timeout: 60
			users: [{user: u, password: p, permissions: %[3]s}]
		}`, cert, key, documentedPermissions(t, "$JS.ACK"))
	onEachServer(t, config, func(t *testing.T, url string) {
		conn := operator(t, url, natsgo.UserInfo("u", "p"), natsgo.RootCAs(cert), natsgo.ClientCert(cert, key)).Conn()
		tr, err := nats.New(conn)
		if err != nil {
			t.Fatal(err)
		}
		transporttest.CloseAtEnd(t, tr)
		awaitFlow(t, tr, transporttest.Subscribe(t.Context(), t, tr, topic))
		if err := tr.Close(); err != nil {
			t.Fatal(err)
		}

		if err := conn.Flush(); err != nil {
			t.Fatalf("the connection no longer works: %v", err)
		}
		if err := conn.LastError(); err != nil {
			t.Errorf("the server refused something: %v", err)
		}
		transporttest.Eventually(t, func() error {
			// The client keeps one of its own, for replies to requests.
			if n := conn.NumSubscriptions(); n > 1 {
				return fmt.Errorf("%d subscriptions are left on the connection", n)
			}
			return nil
		})
	})
}

// selfSigned writes a certificate for the loopback address, good for server,
// client and authority alike.
func selfSigned(t *testing.T) (certFile, keyFile string) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	key, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		t.Fatal(err)
	}
	return writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})),
		writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
}
