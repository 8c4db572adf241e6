package signer

import (
	"cmp"
	"crypto/hmac"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/rawjson"
)

const (
	shopifySignatureHeader = "X-Shopify-Hmac-Sha256"
	shopifyTopicHeader     = "X-Shopify-Topic"
	shopifyEventIDHeader   = "X-Shopify-Event-Id"
	shopifyWebhookIDHeader = "X-Shopify-Webhook-Id"
	shopifyShopHeader      = "X-Shopify-Shop-Domain"
	shopifyTimeHeader      = "X-Shopify-Triggered-At"
	shopifyTestHeader      = "X-Shopify-Test"
	shopifyVersionHeader   = "X-Shopify-Api-Version"
)

// Shopify returns the format "shopify", in which to receive Shopify's webhooks:
//
//	X-Shopify-Hmac-Sha256: <base64>
//	X-Shopify-Topic: <topic>
//
// The signature is the HMAC-SHA256 of the body, keyed with the text of the app's client secret.
//
// Data is the body, which must be JSON. Type is the topic with dots for its slashes, as in "orders.paid".
// ID is X-Shopify-Event-Id, or else X-Shopify-Webhook-Id, and OccurredAt is X-Shopify-Triggered-At. Account
// is the shop's domain: the payload's if it names one, and otherwise X-Shopify-Shop-Domain. Test is set if
// X-Shopify-Test or the payload's "test" is true. Signing also sends Version, as X-Shopify-API-Version.
//
// The signature covers only the body: not the URL, the topic, the ids, the shop, the test header or any time. So it
// never goes stale, and whoever replays "orders/create" can call it "orders/paid", or another shop's. Go by
// the payload, such as its "financial_status", before you move money.
func Shopify() Format {
	f := provider(Definition{
		Name: "shopify",
		Headers: []string{
			shopifySignatureHeader, shopifyTopicHeader, shopifyEventIDHeader, shopifyWebhookIDHeader,
			shopifyShopHeader, shopifyTimeHeader, shopifyTestHeader, shopifyVersionHeader,
		},
		Sign: signShopify,
	}, verifyShopify)
	f.typeInHeader = true
	return f
}

func signShopify(m Message, secrets []string, header http.Header) ([]byte, error) {
	header.Set(shopifySignatureHeader, base64.StdEncoding.EncodeToString(mac([]byte(secrets[0]), m.Data)))
	header.Set(shopifyTopicHeader, strings.ReplaceAll(m.Type, ".", "/"))
	header.Set(shopifyEventIDHeader, m.ID)
	header.Set(shopifyWebhookIDHeader, m.ID)
	setUnlessEmpty(header, shopifyShopHeader, m.Account)
	setUnlessEmpty(header, shopifyVersionHeader, m.Version)
	if !m.OccurredAt.IsZero() {
		header.Set(shopifyTimeHeader, m.OccurredAt.UTC().Format(time.RFC3339Nano))
	}
	if m.Test {
		header.Set(shopifyTestHeader, "true")
	}
	return slices.Clone(m.Data), nil
}

func verifyShopify(header http.Header, signed, body []byte, secrets []string) (v Verified, err error) {
	signature, err := base64.StdEncoding.DecodeString(header.Get(shopifySignatureHeader))
	if err != nil || len(signature) == 0 {
		return Verified{}, errNoSignature
	}
	if !slices.ContainsFunc(secrets, func(secret string) bool { return hmac.Equal(signature, mac([]byte(secret), signed)) }) {
		return Verified{}, errNoMatch
	}

	topic, err := readTypeHeader(header, shopifyTopicHeader, "/.")
	if err != nil {
		return Verified{}, err
	}
	if v.Data, err = readObject(body); err != nil {
		return Verified{}, err
	}
	v.Type = strings.ReplaceAll(topic, "/", ".")
	v.ID = cmp.Or(header.Get(shopifyEventIDHeader), header.Get(shopifyWebhookIDHeader))
	v.OccurredAt, _ = time.Parse(time.RFC3339, header.Get(shopifyTimeHeader)) // Zero will do.
	// No header overrules what is signed.
	v.Account = cmp.Or(textOf(v.Data, "shop_domain"), textOf(v.Data, "myshopify_domain"), header.Get(shopifyShopHeader))
	v.Test = string(rawjson.Member(v.Data, "test")) == "true" || header.Get(shopifyTestHeader) == "true"
	return v, nil
}
