package main

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

// rawRequest writes a webhook as a proxy shows it.
func rawRequest(r rig.Request) (head, body string) {
	var headers strings.Builder
	_ = r.Header.Write(&headers) // A Builder takes everything.
	return fmt.Sprintf("POST %s HTTP/1.1\r\n%s\r\n", r.Path, &headers), string(r.Body)
}

func TestVerifyJudgesARealWebhook(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	rx := newReceiver(t)
	b.Add(bus.Endpoint{URL: rx.On("/", nil), Secret: secret})
	d := b.AwaitEvent(b.Send(payment("pay_1")), bus.DeliverySucceeded)
	got := rx.Got("/")[0]
	head, body := rawRequest(got)
	sh = sh.with("HOOKBUS_SECRET", secret)

	sh.piping(head+body+"\n").want(exitOK, "verify", "-").says("verifies: payment.confirmed " + d.EventID + ", in the format standard")
	sh.piping(body).want(exitOK, "verify", "--headers", writeFile(t, head), "--body", "-")
	sh.piping(body).want(exitOK, "verify", "--body", "-", "-H", "webhook-id: "+got.ID(),
		"-H", "webhook-timestamp: "+got.Header.Get("Webhook-Timestamp"), "-H", "webhook-signature: "+got.Header.Get("Webhook-Signature"))
	sh.piping(head+body).want(exitOK, "verify", "-", "--secret-file", writeFile(t, signer.NewSecret()+"\r\n"+secret+"\r\n"))

	sh.piping(body+"\n").want(exitNo, "verify", "--headers", writeFile(t, head), "--body", "-", "--format", "conto", "--at", "1h").
		says("format standard, not conto", "white space was added", "after the time of verifying", "All else is right")
	sh.with("HOOKBUS_SECRET", signer.NewSecret()).piping(head+body).want(exitNo, "verify", "-", "--json").says(`"verified":false`, `"part":"secret"`)
	sh.piping("hello").want(exitUsage, "verify", "-").says("line 1 is not a header")

	// GitHub's documentation has this signature, of a body that is not JSON.
	sh.with("HOOKBUS_SECRET", "It's a Secret to Everybody").piping("Hello, World!").want(exitNo, "verify", "--format", "github", "--body", "-",
		"-H", "X-GitHub-Event: push", "-H", "X-Hub-Signature-256: sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17").
		says("the signature is right", "not a JSON object")
	order, header, err := signer.Shopify().Sign(signer.Message{ID: "e1", Type: "orders.paid", Data: []byte(`{}`), SentAt: time.Now()}, []string{secret})
	if err != nil {
		t.Fatal(err)
	}
	head, body = rawRequest(rig.Request{Path: "/", Header: header, Body: order})
	sh.piping(head+body).want(exitOK, "verify", "-").says("orders.paid e1, in the format shopify", "signs only the body")

	attemptAs := func(key string) string {
		type attempts struct{ Attempts []json.RawMessage }
		found := result[struct{ Deliveries []attempts }](sh.with("HOOKBUS_KEY", key).want(exitOK, "deliveries", d.ID, "--json"))
		return string(found.Deliveries[0].Attempts[0])
	}
	sh.piping(attemptAs(key)).want(exitOK, "verify", "-")
	sh.piping(attemptAs(readOnlyKey)).want(exitNo, "verify", "-").says("the signature is masked")
}
