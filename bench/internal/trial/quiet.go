package trial

import "github.com/hookbus/hookbus/bench/internal/contender"

// The scenarios that count the database's transactions while there is little to do.
const (
	Sparse  Series = "sparse"
	Resting Series = "resting"
)

// quiet returns those scenarios. River has its default pacing in them, which costs it the least.
func quiet(size Size) []Scenario {
	all := []contender.Name{contender.Floor, contender.River, contender.Hookbus}
	sparse := production(Sparse, 10, max(size.Paced/10, 1), all...)
	sparse.Replicas, sparse.Untuned, sparse.Once = 4, true, true
	return []Scenario{
		sparse,
		{Name: Resting, Contenders: all, Shape: contender.Shape{Replicas: 3, Untuned: true}, Once: true},
	}
}
