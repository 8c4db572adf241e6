package signer_test

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/signer"
)

type vectors struct {
	Secret, ID, Type string
	OccurredAt       time.Time
	SentAtUnix       int64
	Cases            []struct {
		Name, Data string
		Formats    map[string]struct {
			Body, Refused string
			Headers       map[string]string
		}
	}
}

func TestVectorsMatchByteForByte(t *testing.T) {
	text, err := os.ReadFile("testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var v vectors
	if err := json.Unmarshal(text, &v); err != nil || len(v.Cases) == 0 {
		t.Fatalf("read %d cases: %v", len(v.Cases), err)
	}
	for _, c := range v.Cases {
		m := signer.Message{
			ID: v.ID, Type: v.Type, OccurredAt: v.OccurredAt, Data: []byte(c.Data),
			Attempt: 1, SentAt: time.Unix(v.SentAtUnix, 0),
		}
		for _, f := range signer.Builtin() {
			t.Run(c.Name+"/"+f.Name(), func(t *testing.T) {
				want := c.Formats[f.Name()]
				body, header, err := f.Sign(m, []string{v.Secret})
				if want.Refused != "" {
					if !errors.Is(err, signer.ErrInexactNumber) || !strings.Contains(err.Error(), want.Refused) {
						t.Fatalf("Sign: %v, want %q", err, want.Refused)
					}
					return
				}
				if err != nil {
					t.Fatal(err)
				}
				if string(body) != want.Body {
					t.Errorf("body\n got %s\nwant %s", body, want.Body)
				}
				for name, value := range want.Headers {
					if got := header.Get(name); got != value {
						t.Errorf("%s = %q, want %q", name, got, value)
					}
				}
				if _, err := f.Verify(header, []byte(want.Body), []string{v.Secret}, m.SentAt); err != nil {
					t.Errorf("Verify: %v", err)
				}
			})
		}
	}
}
