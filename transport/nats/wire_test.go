package nats

import (
	"strings"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"
)

func FuzzAnyMessageSurvivesItsHeaders(f *testing.F) {
	f.Add("id", "key", "value", []byte("payload"))
	f.Add(" \r\n%", "a=b;c", "&\xff ", []byte{})
	f.Fuzz(func(t *testing.T, id, key, value string, payload []byte) {
		want := message.NewMessage(id, payload)
		want.Metadata.Set(key, value)
		m := encode("subject", want)
		for name := range m.Header {
			if strings.ContainsAny(m.Header.Get(name), " \t\r\n") {
				t.Errorf("header %s holds white space, which NATS may alter: %q", name, m.Header.Get(name))
			}
		}
		if got, err := decode(m); err != nil || !got.Equals(want) {
			t.Errorf("decoded %+v, %v; want %+v", got, err, want)
		}
	})
}
