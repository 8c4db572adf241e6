-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 2);

-- One row: the number of the leader's last commit, which its next one replaces. If the
-- database goes back, that commit does not find it.
CREATE TABLE hookbus_rounds (number integer PRIMARY KEY);

-- The latest revisions of the endpoints. One that a process remembers and that is not
-- here may never have happened.
CREATE TABLE hookbus_revisions (revision integer PRIMARY KEY);

-- What each process has subscribed to. Position is higher for a newer claim.
CREATE TABLE hookbus_claims (
    subscriber integer NOT NULL,
    process    text    NOT NULL,
    position   integer NOT NULL,
    settings   text    NOT NULL,
    expires_at integer NOT NULL,
    stopped    integer NOT NULL,
    PRIMARY KEY (subscriber, process)
);

-- Each retention that a process has been configured with.
CREATE TABLE hookbus_retention (
    component   text    NOT NULL,
    duration    integer NOT NULL,
    declared_at integer NOT NULL,
    PRIMARY KEY (component, duration)
);

ALTER TABLE hookbus_relay ADD COLUMN clock integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_relay ADD COLUMN refused text NOT NULL DEFAULT '';
ALTER TABLE hookbus_queue ADD COLUMN declined_since integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_deliveries ADD COLUMN position integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN cancelled integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN flushed integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_deliveries ADD COLUMN request blob;
ALTER TABLE hookbus_failing ADD COLUMN latest integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_events ADD COLUMN subject text NOT NULL DEFAULT '';
-- It is zero once an event is published, and until then as record.Event says.
ALTER TABLE hookbus_events ADD COLUMN due_at integer NOT NULL DEFAULT 0;
CREATE INDEX hookbus_queue_marked ON hookbus_queue (cancelled) WHERE cancelled OR flushed;
CREATE INDEX hookbus_queue_declined ON hookbus_queue (declined_since) WHERE declined_since > 0;
CREATE INDEX hookbus_queue_tenant_due ON hookbus_queue (endpoint, tenant, due_at, position) WHERE endpoint < 0 AND due_at <> 0;
CREATE INDEX hookbus_intake_tenant ON hookbus_intake (tenant, seq);

-- What was sent in each of hookbus_attempts. That cannot get a column, since release 1
-- inserts whole rows into it.
CREATE TABLE hookbus_attempt_requests (
    event_id text    NOT NULL,
    endpoint integer NOT NULL,
    serial   integer NOT NULL,
    request  blob    NOT NULL,
    PRIMARY KEY (event_id, endpoint, serial)
);
CREATE TRIGGER hookbus_attempts_deleted AFTER DELETE ON hookbus_attempts BEGIN
    DELETE FROM hookbus_attempt_requests WHERE event_id = old.event_id AND endpoint = old.endpoint AND serial = old.serial;
END;
