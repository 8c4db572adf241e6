// Package signer turns an event into the body and headers of a signed webhook,
// and checks them at the other end. It does no I/O and reads no clock.
//
// # Formats
//
// A [Format] is one way to lay out and sign a webhook. [Standard], which
// follows the Standard Webhooks specification, is the one to choose for a new
// receiver, or [CloudEvents] if that reads CloudEvents. The other [Builtin]
// formats match receivers that already exist. [Stripe], [GitHub] and [Shopify] are
// for receiving those providers' webhooks.
//
//	body, header, err := signer.Standard().Sign(message, []string{secret})
//	got, err := signer.Standard().Verify(header, body, []string{secret}, time.Now())
//
// Every format sends the event's id as webhook-id. A body's "timestamp" is when the event happened,
// in UTC, with milliseconds unless its format says otherwise. The payload is signed and sent byte
// for byte, except in the conomy formats.
//
// [Format.WithHeader] sends a format under an application's own header names,
// and [Custom] makes a new one from a pair of functions.
//
// # Secrets
//
// [NewSecret] makes a secret that suits every built-in format, and
// [Format.CheckSecret] vets one that comes from elsewhere. Signing and
// verifying both take a list, newest first, so a secret can be rotated without
// a moment at which deliveries are refused. Given a key from [NewPrivateKey],
// [Standard] and [CloudEvents] sign with Ed25519, and the receiver needs only
// the [PublicKey].
//
// # What a signature proves
//
// Every [Builtin] format signs the event's type and data. Only some sign its id
// and the time of the attempt; [Verified] says which, and a receiver needs to
// know that before it drops duplicates. All but the conomy formats sign
// that an event is a test, or is another account's: see [Message].
package signer
