package contender

import "context"

// Restart starts hookbus's replicas on a store that earlier ones have set up.
func Restart(ctx context.Context, config Config) (Sender, error) {
	config.joining = true
	return Start(ctx, Hookbus, config)
}
