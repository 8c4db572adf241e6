package transport_test

import (
	"context"
	"fmt"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/pubsub/gochannel"

	"github.com/hookbus/hookbus/transport"
)

func ExampleFrom() {
	// GoChannel broadcasts, so it can serve only one bus.
	pubsub := gochannel.NewGoChannel(gochannel.Config{}, watermill.NopLogger{})
	t := transport.From(pubsub, pubsub)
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
