package signer

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/rawjson"
)

const stripeSignatureHeader = "Stripe-Signature"

// Stripe returns the format "stripe", in which to receive Stripe's snapshot and thin events:
//
//	Stripe-Signature: t=<Unix seconds>,v1=<hex>
//
// It is signed as [AgentaOS] is. Any "v1" part may match, and a "v0" counts for nothing.
//
// Data is the whole event. ID, Type and OccurredAt are its "id", "type" and "created". Brackets in a type
// become a dot, as in "v2.core.account.identity.updated". Test is set if "livemode" is false. Account is
// "account", or else the last part of "context", which is all that a thin event has.
//
// The signature covers all of that, and the time of the attempt. It does not cover the URL, so a request
// can be replayed for [Tolerance] to any receiver that has the same secret.
func Stripe() Format {
	return provider(Definition{
		Name:               "stripe",
		Headers:            []string{stripeSignatureHeader},
		MultipleSignatures: true,
		SignsMarks:         true,
		Sign:               signStripe,
	}, verifyStripe)
}

func signStripe(m Message, secrets []string, header http.Header) ([]byte, error) {
	if _, err := readStripe(m.Data); err != nil {
		return nil, fmt.Errorf(`%w: its Data must be a whole event of Stripe's, with the member "type"`, ErrInvalidMessage)
	}
	header.Set(stripeSignatureHeader, signWithTime(m.Data, m.SentAt, secrets))
	return slices.Clone(m.Data), nil
}

func verifyStripe(header http.Header, signed, body []byte, secrets []string) (Verified, error) {
	sentAt, err := matchWithTime(header.Get(stripeSignatureHeader), signed, secrets)
	if err != nil {
		return Verified{}, err
	}
	v, err := readStripe(body)
	v.SentAt = sentAt
	return v, err
}

var unbracket = strings.NewReplacer("[", ".", "]", "")

func readStripe(body []byte) (v Verified, err error) {
	if v.Data, err = readObject(body); err != nil {
		return Verified{}, err
	}
	if v.Type = unbracket.Replace(textOf(v.Data, "type")); v.Type == "" {
		return Verified{}, fmt.Errorf(`%w: member "type" must be the event's type`, ErrMalformedBody)
	}
	v.ID = textOf(v.Data, "id")
	v.IDSigned = v.ID != ""
	created := rawjson.Member(v.Data, "created")
	if at, ok := readTime(created); ok {
		v.OccurredAt = at
	} else {
		v.Unread = string(created)
	}
	context := textOf(v.Data, "context")
	v.Account = cmp.Or(textOf(v.Data, "account"), context[strings.LastIndex(context, "/")+1:])
	v.Test = string(rawjson.Member(v.Data, "livemode")) == "false"
	return v, nil
}

// readStripeAsAgentaOS is for a receiver that has renamed the header of [AgentaOS] to Stripe's. Its handlers
// expect the members of "data", so those stay, and are joined by what tells a live payment from a test.
func readStripeAsAgentaOS(body []byte) (Verified, error) {
	event, err := readStripe(body)
	if err != nil || rawjson.Member(event.Data, "livemode") == nil {
		return agentaOSEnvelope.read(body)
	}
	if rawjson.Member(event.Data, "data") == nil {
		return event, nil
	}
	v, err := agentaOSEnvelope.read(body)
	if err != nil {
		return Verified{}, err
	}
	data := slices.Clone(v.Data[:len(v.Data)-len("}")])
	for _, name := range []string{"livemode", "account", "created"} {
		if value := rawjson.Member(event.Data, name); value != nil && rawjson.Member(v.Data, name) == nil {
			data = append(appendName(rawjson.Separate(data), name), value...)
		}
	}
	data = append(data, '}')
	v.Data, v.OccurredAt, v.Test, v.Account = data, event.OccurredAt, event.Test, event.Account
	return v, nil
}
