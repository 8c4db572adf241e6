-- The tables of hookbus. Times are microseconds since 1970 and durations are
-- microseconds; 0 and '' stand for none.

CREATE TABLE hookbus_schema (
    component text    NOT NULL,
    version   integer NOT NULL,
    PRIMARY KEY (component, version)
);
INSERT INTO hookbus_schema VALUES ('outbox', 1);

-- One row. The revision rises with each change to an endpoint.
CREATE TABLE hookbus_state (
    id       text    PRIMARY KEY,
    revision integer NOT NULL DEFAULT 0,
    key_id   text    NOT NULL DEFAULT ''
);
INSERT INTO hookbus_state (id) VALUES (lower(hex(randomblob(8))));

-- One row: which relay leads and until when, and the topics that nobody answers.
CREATE TABLE hookbus_relay (
    id         integer PRIMARY KEY,
    term       integer NOT NULL DEFAULT 0,
    holder     text    NOT NULL DEFAULT '',
    expires_at integer NOT NULL DEFAULT 0,
    counter    integer NOT NULL DEFAULT 0,
    stalled    text    NOT NULL DEFAULT ''
);
INSERT INTO hookbus_relay (id) VALUES (1);

-- HTTP endpoints have positive ids, Go subscribers negative ones.
CREATE TABLE hookbus_endpoints (
    id         integer PRIMARY KEY,
    tenant     text    NOT NULL,
    status     text    NOT NULL,
    revision   integer NOT NULL,
    after_seq  integer NOT NULL,
    created_at integer NOT NULL,
    updated_at integer NOT NULL,
    settings   text    NOT NULL,
    secrets    blob
);
CREATE INDEX hookbus_endpoints_tenant ON hookbus_endpoints (tenant);
CREATE INDEX hookbus_endpoints_revision ON hookbus_endpoints (revision);

CREATE TABLE hookbus_failing (
    endpoint integer PRIMARY KEY,
    since    integer NOT NULL
);

-- Ids sort by the time of publishing.
CREATE TABLE hookbus_events (
    id              text    PRIMARY KEY,
    tenant          text    NOT NULL,
    agent           text    NOT NULL,
    type            text    NOT NULL,
    ordering_key    text    NOT NULL,
    idempotency_key text    NOT NULL,
    occurred_at     integer NOT NULL,
    source          text    NOT NULL,
    trace           text    NOT NULL,
    local           integer NOT NULL,
    target          integer NOT NULL,
    payload         blob    NOT NULL
);
CREATE UNIQUE INDEX hookbus_events_idempotency ON hookbus_events (tenant, type, idempotency_key)
    WHERE idempotency_key <> '';

-- Events to fan out, and replays to start.
CREATE TABLE hookbus_intake (
    seq          integer PRIMARY KEY AUTOINCREMENT,
    event_id     text    NOT NULL,
    tenant       text    NOT NULL,
    agent        text    NOT NULL,
    type         text    NOT NULL,
    ordering_key text    NOT NULL,
    size         integer NOT NULL,
    local        integer NOT NULL,
    target       integer NOT NULL
);

-- Deliveries that have not ended.
CREATE TABLE hookbus_queue (
    event_id         text    NOT NULL,
    endpoint         integer NOT NULL,
    tenant           text    NOT NULL,
    type             text    NOT NULL,
    ordering_key     text    NOT NULL,
    size             integer NOT NULL,
    position         integer NOT NULL,
    due_at           integer NOT NULL,
    lease            integer NOT NULL,
    leased_until     integer NOT NULL,
    attempts         integer NOT NULL,
    first_attempt_at integer NOT NULL,
    replays          integer NOT NULL,
    logged           integer NOT NULL,
    fresh            integer NOT NULL,
    PRIMARY KEY (event_id, endpoint)
) WITHOUT ROWID;
CREATE INDEX hookbus_queue_endpoint ON hookbus_queue (endpoint, event_id);
CREATE INDEX hookbus_queue_due ON hookbus_queue (endpoint, due_at, position) WHERE due_at > 0;
CREATE INDEX hookbus_queue_line ON hookbus_queue (endpoint, tenant, ordering_key, position) WHERE ordering_key <> '';

-- Each mark leases its endpoint's fresh entries, up to a place in the order of
-- due times and positions.
CREATE TABLE hookbus_marks (
    endpoint     integer PRIMARY KEY,
    due_at       integer NOT NULL,
    position     integer NOT NULL,
    leased_until integer NOT NULL,
    term         integer NOT NULL
);

-- Outcomes on their way from other processes to the leading relay.
CREATE TABLE hookbus_reports (
    seq  integer PRIMARY KEY AUTOINCREMENT,
    body blob    NOT NULL
);

-- The log: each delivery that has had an outcome, with its latest attempt.
CREATE TABLE hookbus_deliveries (
    event_id    text    NOT NULL,
    endpoint    integer NOT NULL,
    tenant      text    NOT NULL,
    type        text    NOT NULL,
    status      text    NOT NULL,
    reason      text    NOT NULL,
    number      integer NOT NULL,
    started_at  integer NOT NULL,
    duration    integer NOT NULL,
    status_code integer NOT NULL,
    error       text    NOT NULL,
    response    blob,
    updated_at  integer NOT NULL,
    serial      integer NOT NULL,
    PRIMARY KEY (event_id, endpoint)
) WITHOUT ROWID;
CREATE INDEX hookbus_deliveries_endpoint ON hookbus_deliveries (endpoint, status, type, event_id);
CREATE INDEX hookbus_deliveries_tenant ON hookbus_deliveries (tenant, event_id, endpoint) WHERE endpoint > 0;
CREATE INDEX hookbus_deliveries_endpoint_status ON hookbus_deliveries (endpoint, status, event_id)
    WHERE status <> 'succeeded';
CREATE INDEX hookbus_deliveries_tenant_status ON hookbus_deliveries (tenant, status, event_id, endpoint)
    WHERE status <> 'succeeded';

-- The attempts before a delivery's latest.
CREATE TABLE hookbus_attempts (
    event_id    text    NOT NULL,
    endpoint    integer NOT NULL,
    serial      integer NOT NULL,
    number      integer NOT NULL,
    started_at  integer NOT NULL,
    duration    integer NOT NULL,
    status_code integer NOT NULL,
    error       text    NOT NULL,
    response    blob,
    PRIMARY KEY (event_id, endpoint, serial)
);

-- How many attempts each endpoint had in each hour, for charts.
CREATE TABLE hookbus_tallies (
    tenant    text    NOT NULL,
    hour      integer NOT NULL,
    endpoint  integer NOT NULL,
    succeeded integer NOT NULL,
    failed    integer NOT NULL,
    PRIMARY KEY (tenant, hour, endpoint)
) WITHOUT ROWID;
