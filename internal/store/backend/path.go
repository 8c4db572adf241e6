package backend

// A Path is a way to find some of a table's rows, in the order of some columns: see [Wording.Via].
// As a rule it is an index, though one may serve several.
type Path int

// The paths. Each comment has the rows, and then the columns.
const (
	// EventsByID has all of hookbus_events: id.
	EventsByID Path = iota
	// EventsByTenant has those with due_at = 0: tenant, local, type, id.
	EventsByTenant
	// EventsBySubject has those with a subject: subject, tenant, id.
	EventsBySubject
	// EventsByKey has those with an idempotency_key: [Phrases.GivenKey], tenant.
	EventsByKey
	// ScheduledByTime has those with due_at > 0: due_at, [Phrases.EventSeq].
	ScheduledByTime
	// ScheduledByTenant has the same: tenant, due_at, EventSeq.
	ScheduledByTenant
	// UnpublishedByTenant has those with due_at < 0: tenant, due_at.
	UnpublishedByTenant
	// SharedByType has those with a platform: platform, due_at, type, id.
	SharedByType
	// SharedBySubject has those with a platform and a subject: subject, platform, id.
	SharedBySubject
	// SharedByAccount has those with a platform: platform, tenant, id.
	SharedByAccount

	// IntakeByTenant has all of hookbus_intake: tenant, seq.
	IntakeByTenant
	// IntakeScheduled has those that are marked as scheduled: tenant, ordering_key, seq.
	IntakeScheduled

	// QueueByEndpoint has all of hookbus_queue: endpoint, event_id.
	QueueByEndpoint
	// QueueByTime has those with due_at > 0: endpoint, due_at.
	QueueByTime
	// QueueByFlow has those of subscribers with due_at <> 0: endpoint, tenant, due_at.
	QueueByFlow
	// QueueBySequence has those with an ordering_key: endpoint, tenant, ordering_key, position.
	QueueBySequence
	// QueueDeclined has those with declined_since > 0, and may leave out the cancelled: declined_since.
	QueueDeclined
	// QueueCancelled has those that are cancelled, and may have others that release 2 has flagged: cancelled.
	QueueCancelled

	// LogByEndpoint has all of hookbus_deliveries: endpoint, status, type, event_id.
	LogByEndpoint
	// LogByTenant has those with endpoint > 0: tenant, event_id, endpoint.
	LogByTenant
	// UnsuccessfulByEndpoint has those whose status is not 'succeeded': endpoint, status, event_id.
	UnsuccessfulByEndpoint
	// UnsuccessfulByTenant has the same: tenant, status, event_id, endpoint.
	UnsuccessfulByTenant

	// EndpointsByName has those of hookbus_endpoints with a name: [Phrases.FullName].
	EndpointsByName
)
