package signer_test

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/hex"
	"errors"
	"fmt"
	"log"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/signer"
)

var payment = signer.Message{
	ID:         "evt_019d67d0a2007c3e8f5a1b2c3d4e5f60",
	Type:       "payment.confirmed",
	OccurredAt: time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC),
	Data:       []byte(`{"amount":50.00}`),
	Attempt:    1,
	SentAt:     time.Date(2026, 4, 7, 12, 0, 5, 0, time.UTC),
}

func Example() {
	format, secrets := signer.Standard(), []string{signer.NewSecret()}

	body, header, err := format.Sign(payment, secrets)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", body)

	got, err := format.Verify(header, body, secrets, payment.SentAt)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %s, id signed: %t\n", got.Type, got.Data, got.IDSigned)

	_, err = format.Verify(header, body, secrets, payment.SentAt.Add(time.Hour))
	fmt.Println(err)
	// Output:
	// {"type":"payment.confirmed","timestamp":"2026-04-07T12:00:00.000Z","data":{"amount":50.00}}
	// payment.confirmed {"amount":50.00}, id signed: true
	// stale signature: its time is 1h0m0s from ours, and 5m0s is allowed
}

func ExampleFormat_WithHeader() {
	format := signer.AgentaOS().WithName("acme").WithHeader("X-AgentaOS-Signature", "X-Acme-Signature")
	if err := format.Validate(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(format.Name(), format.Headers())
	// Output: acme [Content-Type Webhook-Id X-Acme-Signature]
}

func ExamplePublicKey() {
	private := signer.NewPrivateKey()
	public, err := signer.PublicKey(private)
	if err != nil {
		log.Fatal(err)
	}

	body, header, err := signer.Standard().Sign(payment, []string{private})
	if err != nil {
		log.Fatal(err)
	}
	got, err := signer.Standard().Verify(header, body, []string{public}, payment.SentAt)
	fmt.Println(got.Type, err)
	// Output: payment.confirmed <nil>
}

func ExampleConomy() {
	transfer := payment
	transfer.Data = []byte(`{"wei":1234567890123456789}`)

	_, _, err := signer.Conomy().Sign(transfer, []string{signer.NewSecret()})
	fmt.Println(errors.Is(err, signer.ErrInexactNumber))
	fmt.Println(err)
	// Output:
	// true
	// a number would change its value in this format: send member "data.wei" as a string
}

// This format sends the bare payload, and signs it with HMAC-SHA512 together
// with the event's type.
func ExampleCustom() {
	signature := func(secret, eventType string, body []byte) string {
		mac := hmac.New(sha512.New, []byte(secret))
		fmt.Fprintf(mac, "%s\n%s", eventType, body)
		return hex.EncodeToString(mac.Sum(nil))
	}
	format := signer.Custom(signer.Definition{
		Name:    "acme",
		Headers: []string{"X-Acme-Event", "X-Acme-Signature"},
		Sign: func(m signer.Message, secrets []string, header http.Header) ([]byte, error) {
			header.Set("X-Acme-Event", m.Type)
			header.Set("X-Acme-Signature", signature(secrets[0], m.Type, m.Data))
			return m.Data, nil
		},
		Verify: func(header http.Header, body []byte, secrets []string) (signer.Verified, error) {
			eventType, got := header.Get("X-Acme-Event"), header.Get("X-Acme-Signature")
			for _, secret := range secrets {
				if hmac.Equal([]byte(got), []byte(signature(secret, eventType, body))) {
					return signer.Verified{Message: signer.Message{Type: eventType, Data: body}}, nil
				}
			}
			return signer.Verified{}, signer.ErrBadSignature
		},
	})

	secrets := []string{signer.NewSecret()}
	body, header, err := format.Sign(payment, secrets)
	if err != nil {
		log.Fatal(err)
	}
	got, err := format.Verify(header, body, secrets, time.Now())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %s, id signed: %t\n", got.Type, got.Data, got.IDSigned)
	// Output: payment.confirmed {"amount":50.00}, id signed: false
}
