package signer

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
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
// secret's text, "whsec_" included. Each secret adds a "v1" part. Under the
// header name Stripe-Signature, it signs as Stripe does.
func AgentaOS() Format {
	return builtin(Definition{
		Name:               "agentaos",
		Policy:             "agentaos",
		Headers:            []string{agentaOSSignatureHeader},
		MultipleSignatures: true,
		SignsMarks:         true,
		CheckSecret:        checkTextSecret,
		Sign:               signAgentaOS,
		Verify:             verifyAgentaOS,
	}, checkTextSecret)
}

func signAgentaOS(m Message, secrets []string, header http.Header) ([]byte, error) {
	body := agentaOSEnvelope.write(m)
	unix := strconv.FormatInt(m.SentAt.Unix(), 10)
	value := []byte("t=" + unix)
	// The newest goes last, as the provider's own verifier reads only that one.
	for _, secret := range slices.Backward(secrets) {
		value = append(value, ",v1="...)
		value = hex.AppendEncode(value, mac([]byte(secret), []byte(unix+"."), body))
	}
	header.Set(agentaOSSignatureHeader, string(value))
	return body, nil
}

func verifyAgentaOS(header http.Header, body []byte, secrets []string) (Verified, error) {
	unix, signatures, err := parseAgentaOSHeader(header.Get(agentaOSSignatureHeader))
	if err != nil {
		return Verified{}, err
	}
	sentAt, err := parseUnix(unix)
	if err != nil {
		return Verified{}, err
	}
	if err := matchHex(signatures, secrets, []byte(unix+"."), body); err != nil {
		return Verified{}, err
	}
	v, err := agentaOSEnvelope.read(body)
	v.SentAt = sentAt
	return v, err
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
