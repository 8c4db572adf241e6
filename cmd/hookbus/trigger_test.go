package main

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/signer"
)

func TestTriggerSendsWhatEachFormatVerifies(t *testing.T) {
	t.Parallel()
	sh, rx := newShell(t).with("HOOKBUS_SECRET", secret), newReceiver(t)
	for _, format := range signer.Builtin() {
		path := "/" + format.Name()
		sent := result[triggered](sh.want(exitOK, "trigger", "Payment.Confirmed", "--to", rx.On(path, nil), "--format", format.Name(),
			"--set", "paymentId=123", "--set", "amount=7", "--version", "2026-07", "--json"))
		got := rx.Got(path)[0]
		v, err := format.Verify(got.Header, got.Body, []string{secret}, time.Now())
		if err != nil || v.ID != sent.ID || v.Type != "payment.confirmed" || !strings.HasPrefix(string(v.Data), `{"paymentId":"123","amount":7,`) {
			t.Errorf("%s: %v: %s", format.Name(), err, got.Body)
		}
		if got.Header.Get("Webhook-Version") != "2026-07" || got.Header.Get("Webhook-Test") != "true" {
			t.Errorf("%s has the headers %v", format.Name(), got.Header)
		}
	}
	if body := string(rx.Got("/cloudevents")[0].Body); !strings.Contains(body, `"subject":"123"`) || !strings.Contains(body, `"dataversion":"2026-07"`) {
		t.Errorf("the CloudEvent lacks its subject or version: %s", body)
	}
}

func TestTriggerTakesAnApplicationsOwnTypes(t *testing.T) {
	t.Parallel()
	_, sh := newApplication(t)
	rx := newReceiver(t)
	sh = sh.with("HOOKBUS_SECRET", secret)
	trigger := func(args ...string) []string { return append([]string{"trigger", "--json", "--to", rx.URL}, args...) }

	sh.want(exitOK, trigger("test.note", "--set", "text=7", "--set", "n=7")...).says(`"data":{"n":7,"text":"7"}`)
	sh.want(exitOK, trigger("test.note", "--unset", "n")...).says(`"data":{}`, "does not fit test.note")
	sh.want(exitUsage, trigger("test.notes")...).says("but has test.note")
	sh.want(exitUsage, trigger("test.note", "--api=")...).says("payment.*", "give --api or --data")

	const data = `{"total":1234567890123456789.10,"to":"Zoë"}`
	for _, source := range []string{data, "-", writeFile(t, "\ufeff"+strings.ReplaceAll(data, ",", ",\r\n  ")+"\r\n")} {
		sh.piping(data).want(exitOK, trigger("invoice.paid", "--api=", "--data", source, "--id", "evt_again")...).says(data, "evt_again")
	}
	sh.want(exitUsage, trigger("invoice.paid", "--data", "{\n\"total\": 1,\n}")...).says("line 3, column 1 (remove the comma before it)")
}

func TestTriggerSaysWhatTheReceiverAnswered(t *testing.T) {
	t.Parallel()
	sh, rx := newShell(t).with("HOOKBUS_SECRET", secret), newReceiver(t)
	trigger := func(to string) []string { return []string{"trigger", "payment.confirmed", "--to", to} }
	redirect := func(w http.ResponseWriter, _ rig.Request) {
		w.Header().Set("Location", "/")
		w.WriteHeader(http.StatusTemporaryRedirect)
	}
	sh.want(exitNo, trigger(rx.On("/down", rig.FailFirst(1)))...).says("500 Internal Server Error", "not yet")
	sh.want(exitNo, trigger(rx.On("/moved", redirect))...).says("follows no redirect")
	sh.want(exitFailed, append(trigger(rx.On("/hang", rig.Hang)+"?token=hunter2"), "--timeout", "1ms")...).says("did not answer").lacks("hunter2")
	sh.with("HOOKBUS_SECRET", "not base64").want(exitUsage, trigger(rx.URL)...).says("whsec_ followed by base64")
}
