package events

// AgentFrozen says that an agent may no longer spend.
type AgentFrozen struct {
	Reason         string `json:"reason"`
	FrozenBy       string `json:"frozenBy,omitempty"` // empty when it was automatic
	OrganizationID string `json:"organizationId"`
	AgentID        string `json:"agentId"`
}

// EventType returns "agent.frozen".
func (AgentFrozen) EventType() string { return "agent.frozen" }

// AgentUnfrozen says that a frozen agent is active again.
type AgentUnfrozen struct {
	Reason         string `json:"reason,omitempty"`
	UnfrozenBy     string `json:"unfrozenBy,omitempty"` // empty when it was automatic
	OrganizationID string `json:"organizationId"`
	AgentID        string `json:"agentId"`
}

// EventType returns "agent.unfrozen".
func (AgentUnfrozen) EventType() string { return "agent.unfrozen" }
