package receiver_test

import (
	"bytes"
	"compress/gzip"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/signer"
)

// gzipped returns a copy that was compressed after it was signed.
func (w webhook) gzipped(level int) webhook {
	var b bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&b, level) // The level is valid, and a Buffer takes everything.
	_, _ = packer.Write(w.body)
	_ = packer.Close()
	return webhook{w.header, b.Bytes()}.with("Content-Encoding", "gzip")
}

// resigned returns a copy of a Standard Webhook whose signature is that of the bytes to be sent.
func (w webhook) resigned() webhook {
	key, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(w.header.Get("Webhook-Id") + "." + w.header.Get("Webhook-Timestamp") + "." + string(w.body)))
	return w.with("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
}

func TestGzipIsTakenWhetherSignedBeforeOrAfter(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{})
		before, after := invoice(t, "1").gzipped(gzip.BestSpeed), invoice(t, "2").gzipped(gzip.BestSpeed).resigned()
		in.wantAnswer(webhook{before.header, after.body}, http.StatusUnauthorized)
		for _, w := range []webhook{before, after, invoice(t, "1"), before.with("Content-Encoding", "identity, X-Gzip")} {
			in.wantAnswer(w, http.StatusOK)
		}
		in.wantAnswer(invoice(t, "3").with("Content-Encoding", "gzip"), http.StatusOK) // A proxy has unpacked it.
		in.wantAnswer(invoice(t, "4").with("Content-Encoding", "UTF-8"), http.StatusOK)
		in.wantTaken(`invoice.paid {"id":"1"}`, `invoice.paid {"id":"2"}`, `invoice.paid {"id":"3"}`, `invoice.paid {"id":"4"}`)
	})
}

func TestEveryFormatIsTakenInGzip(t *testing.T) {
	const data = `{"type":"invoice.paid","action":"paid"}`
	for _, format := range slices.Concat(signer.Builtin(), signer.Providers()) {
		in := withFunction(t, receiver.Config{Format: format})
		in.wantAnswer(sign(t, format, message("1", "invoice.paid", data)).gzipped(gzip.BestSpeed), http.StatusOK)
		in.wantTaken("invoice.paid " + data)
	}
}

func TestTheLimitIsOnTheUnpackedBody(t *testing.T) {
	for _, size := range []int{100, 2 << 20} { // The second is past the default.
		w := invoice(t, "1")
		w.body = append(w.body, bytes.Repeat([]byte(" "), size)...)
		w = w.resigned()
		level := gzip.NoCompression // which makes the body larger
		if size > 100 {
			level = gzip.BestSpeed
		}
		packed := w.gzipped(level)
		withFunction(t, receiver.Config{MaxBodyBytes: int64(len(w.body))}).wantAnswer(packed, http.StatusOK)
		in := withFunction(t, receiver.Config{MaxBodyBytes: int64(len(w.body) - 1)})
		in.wantAnswer(packed, http.StatusRequestEntityTooLarge)
		in.wantAnswer(packed.resigned(), http.StatusRequestEntityTooLarge)
		in.wantAnswer(w.with("Content-Encoding", "gzip"), http.StatusRequestEntityTooLarge)
		in.wantTaken()
	}
}

func TestABodyThatCannotBeUnpackedIsRefusedWithItsCause(t *testing.T) {
	packed := invoice(t, "1").gzipped(gzip.BestSpeed).resigned()
	known := withFunction(t, receiver.Config{})
	unknown := withFunction(t, receiver.Config{Lookup: func(*http.Request) (string, []string, error) { return "", nil, nil }})
	for _, in := range []*inbox{known, unknown} {
		for _, encoding := range []string{"br", "deflate", "zstd", "gzip, gzip"} {
			got := packed.with("Content-Encoding", encoding).post(t.Context(), in)
			if got.Code != http.StatusUnsupportedMediaType || !strings.Contains(got.Body.String(), encoding) || got.Header().Get("Accept-Encoding") != "gzip" {
				t.Errorf("%s: answered %d %q with %v", encoding, got.Code, got.Body, got.Header())
			}
		}
		in.wantAnswer(webhook{packed.header, packed.body[:len(packed.body)-1]}, http.StatusBadRequest)
		in.wantLog("not the gzip")
		in.wantTaken()
	}
}

func TestLookupReadsTheUnpackedBody(t *testing.T) {
	w := invoice(t, "1")
	in := withFunction(t, receiver.Config{Lookup: func(r *http.Request) (string, []string, error) {
		body, err := io.ReadAll(r.Body)
		if !bytes.Equal(body, w.body) || r.Header.Get("Content-Encoding") != "" {
			t.Errorf("read %q with %v", body, r.Header)
		}
		return tenant, []string{secret}, err
	}})
	in.wantAnswer(w.gzipped(gzip.BestSpeed), http.StatusOK)
}

func TestACustomFormatMayKnowAnotherEncoding(t *testing.T) {
	in := withFunction(t, receiver.Config{Format: signer.Custom(signer.Definition{
		Name: "hex",
		Sign: func(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil },
		Verify: func(_ http.Header, body []byte, _ []string) (v signer.Verified, err error) {
			v.Type = "invoice.paid"
			v.Data, err = hex.AppendDecode(nil, body)
			return v, err
		},
	})})
	in.wantAnswer(webhook{http.Header{"Content-Encoding": {"hex"}}, []byte("7b7d")}, http.StatusOK)
	in.wantTaken("invoice.paid {}")
}
