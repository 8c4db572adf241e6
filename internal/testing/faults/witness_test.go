//go:build linux

package faults

import (
	"context"
	"net"
	"net/netip"
	"regexp"
	"strconv"
)

const receiptHeader = "Receipt"

var receiptLine = regexp.MustCompile(`\r\n` + receiptHeader + `: (\d+)\r\n`)

// senderAddr is the loopback address from which a slot's process sends, and by
// which the receiver knows it.
func senderAddr(slot int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, byte(2 + slot)}) }

// witnessDialer returns a bus.Config.Dial whose connections report what they read.
func witnessDialer(slot int, out *reporter) func(ctx context.Context, network, addr string) (net.Conn, error) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(senderAddr(slot), 0))}
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := dialer.DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return &witness{Conn: conn, out: out}, nil
	}
}

// witness reports the receipt in each answer before the bus can see that answer's
// end. A write that succeeded at the receiver would prove nothing, since the
// kernel takes bytes for a process that is about to die. This way no answer
// counts that was not read, and the bus can act on none that does not count.
type witness struct {
	net.Conn
	out *reporter
	// partial is what has been read since the last receipt.
	partial []byte
}

func (w *witness) Read(p []byte) (int, error) {
	n, err := w.Conn.Read(p)
	w.partial = append(w.partial, p[:n]...)
	if match := receiptLine.FindSubmatch(w.partial); match != nil {
		receipt, _ := strconv.Atoi(string(match[1])) // the pattern admits only digits
		w.out.send(report{Heard: receipt})
		w.partial = w.partial[:0]
	}
	return n, err
}
