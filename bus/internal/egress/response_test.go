package egress

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestStatusStandsWhateverTheBodyDoes(t *testing.T) {
	const partial = "HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nhalf"
	tests := []struct {
		name, reply string
		then        func(net.Conn)
		status      int
		body        string
	}{
		{"stalls", partial, silent, 200, "half"},
		{"breaks", partial, func(net.Conn) {}, 200, "half"},
		{"is empty", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", silent, 200, ""},
		{"is another protocol", "HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n", silent, 101, ""},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				n := oneServer(func(c net.Conn) {
					replying(tt.reply)(c)
					tt.then(c)
				})
				got := postWithin(t, n.client(t), "http://hooks.example/", time.Second)
				if got.Err != nil || got.StatusCode != tt.status || string(got.Body) != tt.body || (got.Body == nil) != (tt.body == "") {
					t.Errorf("got %+v", got)
				}
			})
		})
	}
}

func TestEndlessBodyIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		chunk := strings.Repeat("\xff", 1024)
		written := make(chan int)
		n := oneServer(func(c net.Conn) {
			replying("HTTP/1.1 500 Oops\r\n\r\n")(c)
			for total := 0; ; total += len(chunk) {
				if _, err := io.WriteString(c, chunk); err != nil {
					written <- total
					return
				}
			}
		})
		got := postWithin(t, n.client(t), "http://hooks.example/", time.Second)
		if got.Err != nil || got.StatusCode != http.StatusInternalServerError || string(got.Body) != strings.Repeat(chunk, 4) {
			t.Errorf("got status %d, %d bytes, %v", got.StatusCode, len(got.Body), got.Err)
		}
		if total := <-written; total > 64<<10 {
			t.Errorf("read %d bytes", total)
		}
	})
}

func TestBadResponseIsAShortErrorWithoutTheURL(t *testing.T) {
	for name, reply := range map[string]string{
		"echo":           "POST /hunter2?key=hunter2 HTTP/1.1\r\n\r\n",
		"partial echo":   "HTTP/1.1 200 OK\r\nhunter2\r\n\r\n",
		"binary":         strings.Repeat("\xff\x00", 5000) + "\r\n\r\n",
		"huge header":    "HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", maxHeaderBytes) + "\r\n\r\n",
		"endless 1xx":    strings.Repeat("HTTP/1.1 103 Early Hints\r\n\r\n", 5000) + okReply,
		"nothing at all": "",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				n := oneServer(replying(reply))
				got := postWithin(t, n.client(t), "http://hooks.example/hunter2?key=hunter2", time.Second)
				if got.Err == nil || got.StatusCode != 0 || errors.Is(got.Err, context.DeadlineExceeded) {
					t.Fatalf("got %+v", got)
				}
				if text := got.Err.Error(); strings.Contains(text, "hunter2") || len(text) > maxErrorLen {
					t.Errorf("the error is %q", text)
				}
				n.wantDialled(t, "127.0.0.1:80")
			})
		})
	}
}

func TestRequestThatWasPartlyAnsweredIsNotSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := oneServer(replying(okReply, "HTTP/1.1 2"))
		c := n.client(t)
		first := postWithin(t, c, "http://hooks.example/", time.Second)
		second := postWithin(t, c, "http://hooks.example/", time.Second)
		if first.Err != nil || second.Err == nil {
			t.Errorf("got %+v, then %+v", first, second)
		}
		n.wantDialled(t, "127.0.0.1:80")
	})
}
