package portal

import "github.com/hookbus/hookbus/bus/internal/web"

// Routes returns the route table, for the tests that walk it.
func Routes() []web.Route { return portal{}.routes() }
