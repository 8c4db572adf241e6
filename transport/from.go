package transport

import (
	"context"
	"errors"
	"io"
	"reflect"
	"sync"

	"github.com/ThreeDotsLabs/watermill/message"
)

// From joins a Watermill publisher and subscriber, which may be one value,
// into a [Transport]. Neither may be nil, and sub must be set up so that
// subscribers compete, which most brokers call a consumer or queue group.
//
// Closing the result closes each of the two once. The result is a [Checker]
// that asks whichever of them is one.
func From(pub message.Publisher, sub message.Subscriber) Transport {
	if pub == nil || sub == nil {
		panic("transport: From needs both a publisher and a subscriber")
	}
	p := &pair{Publisher: pub, Subscriber: sub, parts: []io.Closer{sub}}
	if !same(pub, sub) {
		p.parts = append(p.parts, pub)
	}
	return p
}

// same is a == b, without the panic on values that cannot be compared.
func same(a, b io.Closer) bool {
	return reflect.ValueOf(a).Comparable() && a == b
}

type pair struct {
	message.Publisher
	message.Subscriber

	parts    []io.Closer // the subscriber, then the publisher if it is another value
	once     sync.Once
	closeErr error
}

func (p *pair) Check(ctx context.Context) error {
	var err error
	for _, part := range p.parts {
		if c, ok := part.(Checker); ok {
			err = errors.Join(err, c.Check(ctx))
		}
	}
	return err
}

func (p *pair) Close() error {
	p.once.Do(func() {
		for _, part := range p.parts {
			p.closeErr = errors.Join(p.closeErr, part.Close())
		}
	})
	return p.closeErr
}
