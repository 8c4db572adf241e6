package natsconn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// ErrNoLeader is the error of [CheckLeader].
var ErrNoLeader = errors.New("its replicas have no leader")

// CheckLeader returns [ErrNoLeader] if cluster describes replicas without one.
func CheckLeader(cluster *jetstream.ClusterInfo) error {
	if cluster != nil && cluster.Leader == "" && len(cluster.Replicas) > 0 {
		return ErrNoLeader
	}
	return nil
}

// CheckStream returns why a stream cannot carry the messages of the transport whose prefix is
// its name, or nil if it can. Its settings are judged before its leader.
func CheckStream(info *jetstream.StreamInfo) error {
	return cmp.Or(checkFit(&info.Config), CheckLeader(info.Cluster))
}

func checkFit(config *jetstream.StreamConfig) error {
	ours := config.Name + ".*"
	covers := func(pattern string) bool {
		return slices.Contains([]string{ours, config.Name + ".>", "*.*", "*.>", ">"}, pattern)
	}
	switch transform := config.SubjectTransform; {
	case !slices.ContainsFunc(config.Subjects, covers):
		return fmt.Errorf("it does not take %s, only %q (add that subject, or choose another Prefix)", ours, config.Subjects)
	case transform != nil && covers(cmp.Or(transform.Source, ">")) && transform.Destination != cmp.Or(transform.Source, ">"):
		return fmt.Errorf("its subject_transform renames %s (remove that, or choose another Prefix)", ours)
	case config.NoAck:
		return errors.New("it confirms no message (turn no_ack off, or choose another Prefix)")
	case config.Sealed:
		return errors.New("it is sealed (choose another Prefix)")
	}
	return nil
}
