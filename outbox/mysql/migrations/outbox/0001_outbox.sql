-- The tables of hookbus, for MySQL and MariaDB alike. Times are microseconds since 1970 and
-- durations are microseconds; 0 and '' stand for none. Text is binary, so that no collation
-- takes one tenant or key for another. Each statement commits by itself, and can be repeated.

CREATE TABLE IF NOT EXISTS hookbus_schema (
    component varbinary(64) NOT NULL,
    version   int           NOT NULL,
    PRIMARY KEY (component, version)
) ENGINE = InnoDB;

-- One row. The revision rises with each change to an endpoint.
CREATE TABLE IF NOT EXISTS hookbus_state (
    only_row int           NOT NULL DEFAULT 1 PRIMARY KEY,
    id       varbinary(64) NOT NULL,
    revision bigint        NOT NULL DEFAULT 0,
    key_id   varbinary(64) NOT NULL DEFAULT x''
) ENGINE = InnoDB;
INSERT IGNORE INTO hookbus_state (id) VALUES (lower(hex(random_bytes(8))));

-- The latest revisions of the endpoints. One that a process remembers and that is not
-- here may never have happened.
CREATE TABLE IF NOT EXISTS hookbus_revisions (
    revision bigint NOT NULL PRIMARY KEY
) ENGINE = InnoDB;

-- One row: which relay leads and until when, and what it tells the other processes.
CREATE TABLE IF NOT EXISTS hookbus_relay (
    id           int             NOT NULL PRIMARY KEY,
    term         bigint          NOT NULL DEFAULT 0,
    holder       varbinary(1024) NOT NULL DEFAULT x'',
    expires_at   bigint          NOT NULL DEFAULT 0,
    counter      bigint          NOT NULL DEFAULT 0,
    clock        bigint          NOT NULL DEFAULT 0,
    reviewed_at  bigint          NOT NULL DEFAULT 0,
    behind_since bigint          NOT NULL DEFAULT 0,
    stalled      mediumblob      NOT NULL DEFAULT (space(0)),
    refused      mediumblob      NOT NULL DEFAULT (space(0))
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;
INSERT IGNORE INTO hookbus_relay (id) VALUES (1);

-- One row: the number of the leader's last commit, which its next one replaces. If the
-- database goes back, that commit does not find it.
CREATE TABLE IF NOT EXISTS hookbus_rounds (
    only_row int    NOT NULL DEFAULT 1 PRIMARY KEY,
    number   bigint NOT NULL
) ENGINE = InnoDB;

-- Whether the outbox is for real events or for tests. The first process to open it decides.
CREATE TABLE IF NOT EXISTS hookbus_mode (
    id   int           NOT NULL PRIMARY KEY,
    name varbinary(16) NOT NULL
) ENGINE = InnoDB;

-- The first version of its payloads that the application has listed.
CREATE TABLE IF NOT EXISTS hookbus_first_version (
    id   int            NOT NULL PRIMARY KEY,
    name varbinary(255) NOT NULL
) ENGINE = InnoDB;

-- Each retention that a process has been configured with.
CREATE TABLE IF NOT EXISTS hookbus_retention (
    component   varbinary(64) NOT NULL,
    duration    bigint        NOT NULL,
    declared_at bigint        NOT NULL,
    PRIMARY KEY (component, duration)
) ENGINE = InnoDB;

-- HTTP endpoints have positive ids, Go subscribers negative ones.
CREATE TABLE IF NOT EXISTS hookbus_endpoints (
    id         bigint           NOT NULL PRIMARY KEY,
    tenant     varbinary(255)   NOT NULL,
    name       varbinary(255)   NOT NULL DEFAULT x'',
    full_name  varbinary(511)   AS (concat(tenant, x'2f', name)) STORED,
    status     varbinary(16)    NOT NULL,
    pull       boolean          NOT NULL DEFAULT false,
    revision   bigint           NOT NULL,
    after_seq  bigint           NOT NULL,
    created_at bigint           NOT NULL,
    updated_at bigint           NOT NULL,
    version    varbinary(255)   NOT NULL DEFAULT x'',
    hold       varbinary(32768) NOT NULL DEFAULT x'',
    settings   mediumblob       NOT NULL,
    secrets    mediumblob,
    KEY hookbus_endpoints_tenant (tenant),
    KEY hookbus_endpoints_revision (revision),
    KEY hookbus_endpoints_name (full_name),
    KEY hookbus_endpoints_held (hold(1))
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- The endpoints' history. Ids rise in the order of the commits.
CREATE TABLE IF NOT EXISTS hookbus_changes (
    id       varbinary(64)  NOT NULL PRIMARY KEY,
    tenant   varbinary(255) NOT NULL,
    endpoint bigint         NOT NULL,
    at       bigint         NOT NULL,
    details  mediumblob     NOT NULL,
    KEY hookbus_changes_tenant (tenant, id),
    KEY hookbus_changes_endpoint (endpoint, id)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- What each process has subscribed to. Position is higher for a newer claim.
CREATE TABLE IF NOT EXISTS hookbus_claims (
    subscriber bigint          NOT NULL,
    process    varbinary(1024) NOT NULL,
    position   bigint          NOT NULL,
    settings   mediumblob      NOT NULL,
    expires_at bigint          NOT NULL,
    stopped    boolean         NOT NULL,
    PRIMARY KEY (subscriber, process)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

CREATE TABLE IF NOT EXISTS hookbus_failing (
    endpoint bigint NOT NULL PRIMARY KEY,
    since    bigint NOT NULL,
    latest   bigint NOT NULL DEFAULT 0
) ENGINE = InnoDB;

-- What each endpoint's tenant was last told of it: that it has been failing since then, or if
-- that is zero that it has recovered.
CREATE TABLE IF NOT EXISTS hookbus_episodes (
    endpoint     bigint NOT NULL PRIMARY KEY,
    since        bigint NOT NULL,
    announced_at bigint NOT NULL
) ENGINE = InnoDB;

-- Ids sort by the time of publishing, and seq, which the intake gives out, by the order of storing.
-- Due_at is zero once an event is published, its time while it is scheduled, and else negative.
CREATE TABLE IF NOT EXISTS hookbus_events (
    id              varbinary(64)   NOT NULL PRIMARY KEY,
    seq             bigint          NOT NULL,
    tenant          varbinary(255)  NOT NULL,
    platform        varbinary(255)  NOT NULL,
    agent           varbinary(255)  NOT NULL,
    type            varbinary(255)  NOT NULL,
    subject         varbinary(255)  NOT NULL,
    ordering_key    varbinary(255)  NOT NULL,
    idempotency_key varbinary(255)  NOT NULL,
    key_digest      binary(16),
    occurred_at     bigint          NOT NULL,
    due_at          bigint          NOT NULL,
    stage           tinyint         AS (sign(due_at)) STORED,
    has_twin        boolean         NOT NULL,
    local           boolean         NOT NULL,
    target          bigint          NOT NULL,
    source          varbinary(255)  NOT NULL,
    trace           varbinary(1024) NOT NULL,
    version         varbinary(512)  NOT NULL,
    erasure         varbinary(64)   NOT NULL DEFAULT x'',
    payload         mediumblob      NOT NULL,
    KEY hookbus_events_tenant (due_at, tenant, local, type, id),
    KEY hookbus_events_subject (subject, tenant, id),
    KEY hookbus_events_key (idempotency_key, tenant),
    KEY hookbus_events_due (due_at, seq),
    KEY hookbus_events_stage (stage, tenant, due_at, seq),
    KEY hookbus_events_platform (platform, due_at, type, id),
    KEY hookbus_events_platform_subject (platform, subject, id),
    KEY hookbus_events_platform_account (platform, tenant, id)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- Which event has each idempotency key, in the row whose place is zero. The rows on either side
-- of that keep the locks for one key away from the next.
CREATE TABLE IF NOT EXISTS hookbus_keys (
    digest   binary(16)    NOT NULL,
    place    bigint        NOT NULL,
    event_id varbinary(64) NOT NULL,
    PRIMARY KEY (digest, place)
) ENGINE = InnoDB;

-- Events to fan out. Scheduled marks the request of a scheduled event that has an ordering key,
-- which may be behind those of events that were published after its time. Callers_id is what
-- LAST_INSERT_ID() was in the publisher's session, which gets it back from here.
CREATE TABLE IF NOT EXISTS hookbus_intake (
    seq          bigint          NOT NULL AUTO_INCREMENT PRIMARY KEY,
    event_id     varbinary(64)   NOT NULL,
    tenant       varbinary(255)  NOT NULL,
    platform     varbinary(255)  NOT NULL DEFAULT x'',
    agent        varbinary(255)  NOT NULL,
    type         varbinary(255)  NOT NULL,
    ordering_key varbinary(255)  NOT NULL,
    size         bigint          NOT NULL,
    local        boolean         NOT NULL,
    target       bigint          NOT NULL,
    scheduled    boolean         NOT NULL DEFAULT false,
    callers_id   bigint unsigned NOT NULL DEFAULT 0,
    KEY hookbus_intake_tenant (tenant, seq),
    KEY hookbus_intake_scheduled (scheduled, tenant, ordering_key, seq)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- Deliveries that have not ended. A search for those that wait ends only at a row that is not deleted.
-- Their index keeps them apart from the many that are leased at once, which an old snapshot leaves behind.
CREATE TABLE IF NOT EXISTS hookbus_queue (
    event_id         varbinary(64)  NOT NULL,
    endpoint         bigint         NOT NULL,
    tenant           varbinary(255) NOT NULL,
    type             varbinary(255) NOT NULL,
    ordering_key     varbinary(511) NOT NULL,
    size             bigint         NOT NULL,
    position         bigint         NOT NULL,
    due_at           bigint         NOT NULL,
    lease            bigint         NOT NULL,
    leased_until     bigint         NOT NULL,
    attempts         bigint         NOT NULL,
    first_attempt_at bigint         NOT NULL,
    replays          bigint         NOT NULL,
    logged           boolean        NOT NULL,
    declined_since   bigint         NOT NULL DEFAULT 0,
    cancelled        boolean        NOT NULL DEFAULT false,
    planned_at       bigint         NOT NULL DEFAULT 0,
    extra            int            NOT NULL DEFAULT 0,
    lapses           int            NOT NULL DEFAULT 0,
    began_at         bigint         NOT NULL DEFAULT 0,
    replayed         bigint         NOT NULL DEFAULT 0,
    undecided        boolean        NOT NULL DEFAULT false,
    waits            boolean        AS (lease = 0 AND due_at > 0) STORED,
    flow             varbinary(255) AS (substr(tenant, 1, if(endpoint < 0, 255, 0))) STORED,
    PRIMARY KEY (event_id, endpoint),
    KEY hookbus_queue_waiting (waits, endpoint, flow, due_at, position),
    KEY hookbus_queue_endpoint (endpoint, event_id),
    KEY hookbus_queue_due (endpoint, due_at),
    KEY hookbus_queue_tenant_due (endpoint, tenant, due_at),
    KEY hookbus_queue_line (endpoint, tenant, ordering_key, position),
    KEY hookbus_queue_marked (cancelled, declined_since)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- Outcomes on their way from other processes to the leading relay.
CREATE TABLE IF NOT EXISTS hookbus_reports (
    seq  bigint   NOT NULL AUTO_INCREMENT PRIMARY KEY,
    body longblob NOT NULL
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- What other processes are waiting for the leader to do. Ids sort by time. The answer is
-- empty until the leader has done it, and whoever gave the command then deletes the row.
CREATE TABLE IF NOT EXISTS hookbus_commands (
    id     varbinary(64) NOT NULL PRIMARY KEY,
    body   longblob      NOT NULL,
    answer longblob      NOT NULL DEFAULT (space(0))
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- The leader's word that some pull endpoints have something to take. Each row has a later time
-- than any before it, and is kept for about a minute.
CREATE TABLE IF NOT EXISTS hookbus_offers (
    at        bigint     NOT NULL PRIMARY KEY,
    endpoints mediumblob NOT NULL
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- The events that each transactional subscriber has handled, and on which connection. A row
-- commits with the handler's own writes.
CREATE TABLE IF NOT EXISTS hookbus_receipts (
    event_id varbinary(64) NOT NULL,
    endpoint bigint        NOT NULL,
    session  bigint        NOT NULL,
    PRIMARY KEY (event_id, endpoint)
) ENGINE = InnoDB;

-- The log: each delivery that has had an outcome, with its latest attempt.
CREATE TABLE IF NOT EXISTS hookbus_deliveries (
    event_id    varbinary(64)  NOT NULL,
    endpoint    bigint         NOT NULL,
    outbound    boolean        AS (endpoint > 0) STORED,
    tenant      varbinary(255) NOT NULL,
    type        varbinary(255) NOT NULL,
    status      varbinary(16)  NOT NULL,
    position    bigint         NOT NULL DEFAULT 0,
    undecided   boolean        NOT NULL DEFAULT false,
    updated_at  bigint         NOT NULL,
    serial      bigint         NOT NULL,
    number      bigint         NOT NULL,
    started_at  bigint         NOT NULL,
    duration    bigint         NOT NULL,
    status_code int            NOT NULL,
    reason      mediumblob     NOT NULL,
    error       mediumblob     NOT NULL,
    response    mediumblob,
    request     mediumblob,
    PRIMARY KEY (event_id, endpoint),
    KEY hookbus_deliveries_endpoint (endpoint, status, type, event_id),
    KEY hookbus_deliveries_tenant (outbound, tenant, event_id, endpoint),
    KEY hookbus_deliveries_endpoint_status (status, endpoint, event_id),
    KEY hookbus_deliveries_tenant_status (status, tenant, event_id, endpoint)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- The attempts before a delivery's latest.
CREATE TABLE IF NOT EXISTS hookbus_attempts (
    event_id    varbinary(64) NOT NULL,
    endpoint    bigint        NOT NULL,
    serial      bigint        NOT NULL,
    number      bigint        NOT NULL,
    started_at  bigint        NOT NULL,
    duration    bigint        NOT NULL,
    status_code int           NOT NULL,
    error       mediumblob    NOT NULL,
    response    mediumblob,
    request     mediumblob,
    PRIMARY KEY (event_id, endpoint, serial)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- How many attempts each endpoint had in each hour, for charts.
CREATE TABLE IF NOT EXISTS hookbus_tallies (
    tenant    varbinary(255) NOT NULL,
    hour      bigint         NOT NULL,
    endpoint  bigint         NOT NULL,
    succeeded bigint         NOT NULL,
    failed    bigint         NOT NULL,
    PRIMARY KEY (tenant, hour, endpoint),
    KEY hookbus_tallies_hour (hour)
) ENGINE = InnoDB;

-- Who has erased events, and how many. The event's id is empty for an erasure by subject. Until it
-- is complete, ended_at is zero, and it keeps that subject, which may be personal data.
CREATE TABLE IF NOT EXISTS hookbus_erasures (
    id        varbinary(64)  NOT NULL PRIMARY KEY,
    tenant    varbinary(255) NOT NULL,
    event_id  varbinary(64)  NOT NULL,
    subject   varbinary(255) NOT NULL,
    last_seq  bigint         NOT NULL,
    actor     blob           NOT NULL,
    reference blob           NOT NULL,
    events    bigint         NOT NULL,
    alerts    bigint         NOT NULL,
    began_at  bigint         NOT NULL,
    ended_at  bigint         NOT NULL,
    KEY hookbus_erasures_tenant (tenant, id),
    KEY hookbus_erasures_unfinished (ended_at, id)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- What operators have started in the console, and how far it has come.
CREATE TABLE IF NOT EXISTS hookbus_actions (
    id         varbinary(64)  NOT NULL PRIMARY KEY,
    tenant     varbinary(255) NOT NULL,
    updated_at bigint         NOT NULL,
    details    mediumblob     NOT NULL
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- What requests were answered, so that a repeat of one does not act again. Each row is kept
-- for about a day. Its id and request are digests, and its answer has no secret and no payload.
CREATE TABLE IF NOT EXISTS hookbus_answers (
    tenant  varbinary(255) NOT NULL,
    id      varbinary(255) NOT NULL,
    at      bigint         NOT NULL,
    request varbinary(255) NOT NULL,
    ended   boolean        NOT NULL,
    answer  mediumblob     NOT NULL,
    PRIMARY KEY (tenant, id),
    KEY hookbus_answers_at (at)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

INSERT INTO hookbus_schema VALUES ('outbox', 1);
