package signer

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const agentaOSSignatureHeader = "X-Agentaos-Signature"

var agentaOSEnvelope = envelope{id: "id", typ: "type", data: "data"}

// AgentaOS returns the format "agentaos":
//
//	X-AgentaOS-Signature: t=<Unix seconds>,v1=<hex>
//
//	{"id":…,"type":…,"data":…}
//
// The signature is the HMAC-SHA256 of "<Unix seconds>.<body>", keyed with the
// secret's text, "whsec_" included. Under the header name Stripe-Signature, it signs as Stripe does.
//
// Each secret adds a "v1" part, newest last. The verifier that AgentaOS documents checks only the
// last. So a rotation's grace period helps only a receiver that tries every part, as this package,
// package receiver and Stripe's verifier do.
//
// To receive from Stripe, use [Stripe]. Under that header name, this format returns only the
// "data" of Stripe's event, with the event's "livemode", "account" and "created" added to it.
func AgentaOS() Format {
	return builtin(Definition{
		Name:               "agentaos",
		Policy:             "agentaos",
		Headers:            []string{agentaOSSignatureHeader},
		MultipleSignatures: true,
		SignsMarks:         true,
		CheckSecret:        checkTextSecret,
		Sign:               signAgentaOS,
	}, verifyAgentaOS, checkTextSecret)
}

func signAgentaOS(m Message, secrets []string, header http.Header) ([]byte, error) {
	body := agentaOSEnvelope.write(m)
	header.Set(agentaOSSignatureHeader, signWithTime(body, m.SentAt, secrets))
	return body, nil
}

func verifyAgentaOS(header http.Header, signed, body []byte, secrets []string) (Verified, error) {
	sentAt, err := matchWithTime(header.Get(agentaOSSignatureHeader), signed, secrets)
	if err != nil {
		return Verified{}, err
	}
	read := agentaOSEnvelope.read
	if header.Get(stripeSignatureHeader) != "" {
		read = readStripeAsAgentaOS
	}
	v, err := read(body)
	v.SentAt = sentAt
	return v, err
}

// signWithTime returns a header's value like "t=<Unix seconds>,v1=<hex>".
func signWithTime(body []byte, sentAt time.Time, secrets []string) string {
	unix := strconv.FormatInt(sentAt.Unix(), 10)
	value := []byte("t=" + unix)
	// The newest goes last, as the verifier that AgentaOS documents reads only that one.
	for _, secret := range slices.Backward(secrets) {
		value = append(value, ",v1="...)
		value = hex.AppendEncode(value, mac([]byte(secret), []byte(unix+"."), body))
	}
	return string(value)
}

// matchWithTime checks what signWithTime has made, and returns its time.
func matchWithTime(value string, body []byte, secrets []string) (time.Time, error) {
	unix, signatures, err := parseAgentaOSHeader(value)
	if err != nil {
		return time.Time{}, err
	}
	sentAt, err := parseUnix(unix)
	if err != nil {
		return time.Time{}, err
	}
	return sentAt, matchHex(signatures, secrets, []byte(unix+"."), body)
}

// parseAgentaOSHeader takes the parts in any order, and passes over those of
// other schemes.
func parseAgentaOSHeader(value string) (unix string, signatures []string, err error) {
	for part := range strings.SplitSeq(value, ",") {
		switch name, text, _ := strings.Cut(strings.TrimSpace(part), "="); name {
		case "t":
			if unix != "" {
				return "", nil, fmt.Errorf("%w: it has more than one time", ErrBadSignature)
			}
			unix = text
		case "v1":
			if len(signatures) == maxSignatures {
				return "", nil, errManySignatures
			}
			signatures = append(signatures, text)
		}
	}
	if len(signatures) == 0 {
		return "", nil, errNoSignature
	}
	return unix, signatures, nil
}
