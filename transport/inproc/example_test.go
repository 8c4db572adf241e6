package inproc_test

import (
	"context"
	"fmt"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport/inproc"
)

func Example() {
	t := inproc.New()
	defer t.Close()

	// An application passes t to its bus, which does what follows.
	messages, err := t.Subscribe(context.Background(), "work")
	if err != nil {
		panic(err)
	}
	if err := t.Publish("work", message.NewMessage("1", []byte("hello"))); err != nil {
		panic(err)
	}
	msg := <-messages
	msg.Ack()
	fmt.Println(string(msg.Payload))
	// Output: hello
}
