package egress

import (
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

const (
	maxPEMLen = 32 << 10

	minRSABits = 2048
	// maxRSABits bounds the work that a tenant's key can ask of each handshake.
	maxRSABits = 8192
)

// An Identity is an endpoint's own TLS settings, each in PEM. The zero value
// presents no certificate and trusts the client's roots.
type Identity struct {
	// Certificate is the client certificate, followed by any intermediates.
	Certificate string
	// Key is the certificate's private key, not encrypted.
	Key string
	// RootCAs, if set, replaces the authorities that may vouch for the endpoint.
	RootCAs string
}

// Check reports why id cannot be used. An error quotes nothing from id.
func (id Identity) Check() error {
	_, err := id.parse()
	return err
}

// credentials is a parsed Identity. Either field may be nil.
type credentials struct {
	certificate *tls.Certificate
	roots       *x509.CertPool
}

// present answers a server's request for a certificate. Left to itself,
// crypto/tls would withhold one whose issuer the server did not list, and the
// failure would then read as if none had been configured.
func (c credentials) present(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
	if c.certificate == nil {
		return new(tls.Certificate), nil
	}
	return c.certificate, nil
}

func (id Identity) parse() (creds credentials, err error) {
	if id.Certificate != "" || id.Key != "" {
		if creds.certificate, err = parseKeyPair(id.Certificate, id.Key); err != nil {
			return credentials{}, err
		}
	}
	if id.RootCAs != "" {
		roots, err := parseCertificates(id.RootCAs)
		if err != nil {
			return credentials{}, fmt.Errorf("RootCAs %w", err)
		}
		creds.roots = x509.NewCertPool()
		for _, root := range roots {
			creds.roots.AddCert(root)
		}
	}
	return creds, nil
}

func parseKeyPair(certificate, key string) (*tls.Certificate, error) {
	if certificate == "" || key == "" {
		return nil, errors.New("a client certificate needs both Certificate and Key")
	}
	chain, err := parseCertificates(certificate)
	if err != nil {
		return nil, fmt.Errorf("the client certificate %w", err)
	}
	if public, ok := chain[0].PublicKey.(*rsa.PublicKey); ok {
		if bits := public.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return nil, fmt.Errorf("the client certificate's RSA key must have %d to %d bits", minRSABits, maxRSABits)
		}
	}
	if err := checkKey(key); err != nil {
		return nil, fmt.Errorf("the client key %w", err)
	}
	pair, err := tls.X509KeyPair([]byte(certificate), []byte(key))
	if err != nil { // Not wrapped, because it can quote its input.
		return nil, errors.New("the client key is damaged, or is not that of the first certificate")
	}
	return &pair, nil
}

func checkKey(text string) error {
	blocks, err := decodePEM(text)
	if err != nil {
		return err
	}
	for _, block := range blocks {
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "":
			return errors.New("is encrypted (remove its passphrase)")
		case isKey(block):
			return nil
		}
	}
	return errors.New("holds no PRIVATE KEY block")
}

// parseCertificates returns at least one certificate. It refuses a key among
// them, since certificates are not kept secret.
func parseCertificates(text string) ([]*x509.Certificate, error) {
	blocks, err := decodePEM(text)
	if err != nil {
		return nil, err
	}
	certificates := make([]*x509.Certificate, len(blocks))
	for i, block := range blocks {
		if isKey(block) {
			return nil, errors.New("holds a private key (that belongs only in Key)")
		}
		certificates[i], err = x509.ParseCertificate(block.Bytes)
		if err != nil || block.Type != "CERTIFICATE" {
			return nil, fmt.Errorf("has something other than an X.509 certificate as its block %d", i+1)
		}
	}
	return certificates, nil
}

func isKey(block *pem.Block) bool { return strings.HasSuffix(block.Type, "PRIVATE KEY") }

// decodePEM returns at least one block. Unlike pem.Decode, it does not pass over
// a damaged one.
func decodePEM(text string) ([]*pem.Block, error) {
	if len(text) > maxPEMLen {
		return nil, errors.New("is longer than 32 KiB")
	}
	var blocks []*pem.Block
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	if len(blocks) == 0 || len(blocks) != strings.Count(text, "-----BEGIN") {
		return nil, errors.New("is not valid PEM (keep its BEGIN and END lines and its line breaks)")
	}
	return blocks, nil
}
