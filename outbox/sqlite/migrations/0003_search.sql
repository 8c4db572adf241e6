-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 3);

-- What operators have started in the console, and how far it has come.
CREATE TABLE hookbus_actions (
    id         text    PRIMARY KEY,
    tenant     text    NOT NULL,
    updated_at integer NOT NULL,
    details    text    NOT NULL
);

CREATE INDEX hookbus_tallies_hour ON hookbus_tallies (hour);
CREATE INDEX hookbus_events_tenant ON hookbus_events (tenant, local, type, id) WHERE due_at = 0;
CREATE INDEX hookbus_events_subject ON hookbus_events (subject, tenant, id, type) WHERE subject <> '';
-- A stored key may begin with a line that says among which keys it counts.
CREATE INDEX hookbus_events_key ON hookbus_events (substr(idempotency_key, instr(idempotency_key, char(10)) + 1), tenant)
    WHERE idempotency_key <> '';
-- The events that are scheduled. The conditions differ, so that a query suits only one index.
CREATE INDEX hookbus_events_due ON hookbus_events (due_at) WHERE due_at > 0;
CREATE INDEX hookbus_events_tenant_due ON hookbus_events (tenant, due_at) WHERE due_at + 0 > 0;
