-- The tables of hookbus. Times are microseconds since 1970 and durations are
-- microseconds; 0 and '' stand for none. Payloads and responses are bytes,
-- because jsonb would reorder them and text would refuse some.

CREATE TABLE hookbus_schema (
    component text    NOT NULL,
    version   integer NOT NULL,
    PRIMARY KEY (component, version)
);
INSERT INTO hookbus_schema VALUES ('outbox', 1);

-- One row. The revision rises with each change to an endpoint.
CREATE TABLE hookbus_state (
    id       text   PRIMARY KEY,
    revision bigint NOT NULL DEFAULT 0,
    key_id   text   NOT NULL DEFAULT ''
);
INSERT INTO hookbus_state (id) VALUES (left(md5(gen_random_uuid()::text), 16));

-- One row: which relay leads and until when, and the topics that nobody answers.
CREATE TABLE hookbus_relay (
    id         integer PRIMARY KEY,
    term       bigint  NOT NULL DEFAULT 0,
    holder     text    NOT NULL DEFAULT '',
    expires_at bigint  NOT NULL DEFAULT 0,
    counter    bigint  NOT NULL DEFAULT 0,
    stalled    text    NOT NULL DEFAULT ''
);
INSERT INTO hookbus_relay (id) VALUES (1);

-- HTTP endpoints have positive ids, Go subscribers negative ones.
CREATE TABLE hookbus_endpoints (
    id         bigint PRIMARY KEY,
    tenant     text COLLATE "C" NOT NULL,
    status     text   NOT NULL,
    revision   bigint NOT NULL,
    after_seq  bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    settings   text   NOT NULL,
    secrets    bytea
);
CREATE INDEX hookbus_endpoints_tenant ON hookbus_endpoints (tenant);
CREATE INDEX hookbus_endpoints_revision ON hookbus_endpoints (revision);

CREATE TABLE hookbus_failing (
    endpoint bigint PRIMARY KEY,
    since    bigint NOT NULL
);

-- Ids sort by the time of publishing.
CREATE TABLE hookbus_events (
    id              text COLLATE "C" PRIMARY KEY,
    tenant          text COLLATE "C" NOT NULL,
    agent           text    NOT NULL,
    type            text COLLATE "C" NOT NULL,
    ordering_key    text    NOT NULL,
    idempotency_key text COLLATE "C" NOT NULL,
    occurred_at     bigint  NOT NULL,
    source          text    NOT NULL,
    trace           text    NOT NULL,
    local           boolean NOT NULL,
    target          bigint  NOT NULL,
    payload         bytea   NOT NULL
);
CREATE UNIQUE INDEX hookbus_events_idempotency ON hookbus_events (tenant, type, idempotency_key)
    WHERE idempotency_key <> '';

-- Events to fan out, and replays to start.
CREATE TABLE hookbus_intake (
    seq          bigserial PRIMARY KEY,
    event_id     text COLLATE "C" NOT NULL,
    tenant       text    NOT NULL,
    agent        text    NOT NULL,
    type         text    NOT NULL,
    ordering_key text    NOT NULL,
    size         bigint  NOT NULL,
    local        boolean NOT NULL,
    target       bigint  NOT NULL
) WITH (vacuum_truncate = false);

-- Deliveries that have not ended.
CREATE TABLE hookbus_queue (
    event_id         text COLLATE "C" NOT NULL,
    endpoint         bigint  NOT NULL,
    tenant           text COLLATE "C" NOT NULL,
    type             text    NOT NULL,
    ordering_key     text COLLATE "C" NOT NULL,
    size             bigint  NOT NULL,
    position         bigint  NOT NULL,
    due_at           bigint  NOT NULL,
    lease            bigint  NOT NULL,
    leased_until     bigint  NOT NULL,
    attempts         bigint  NOT NULL,
    first_attempt_at bigint  NOT NULL,
    replays          bigint  NOT NULL,
    logged           boolean NOT NULL,
    fresh            boolean NOT NULL,
    PRIMARY KEY (event_id, endpoint)
) WITH (fillfactor = 90, vacuum_truncate = false);
CREATE INDEX hookbus_queue_endpoint ON hookbus_queue (endpoint, event_id);
CREATE INDEX hookbus_queue_due ON hookbus_queue (endpoint, due_at, position) WHERE due_at > 0;
CREATE INDEX hookbus_queue_line ON hookbus_queue (endpoint, tenant, ordering_key, position) WHERE ordering_key <> '';

-- Each mark leases its endpoint's fresh entries, up to a place in the order of
-- due times and positions.
CREATE TABLE hookbus_marks (
    endpoint     bigint PRIMARY KEY,
    due_at       bigint NOT NULL,
    position     bigint NOT NULL,
    leased_until bigint NOT NULL,
    term         bigint NOT NULL
) WITH (fillfactor = 50);

-- Outcomes on their way from other processes to the leading relay.
CREATE TABLE hookbus_reports (
    seq  bigserial PRIMARY KEY,
    body bytea NOT NULL
) WITH (vacuum_truncate = false);

-- The log: each delivery that has had an outcome, with its latest attempt.
CREATE TABLE hookbus_deliveries (
    event_id    text COLLATE "C" NOT NULL,
    endpoint    bigint NOT NULL,
    tenant      text COLLATE "C" NOT NULL,
    type        text COLLATE "C" NOT NULL,
    status      text COLLATE "C" NOT NULL,
    reason      text   NOT NULL,
    number      bigint NOT NULL,
    started_at  bigint NOT NULL,
    duration    bigint NOT NULL,
    status_code bigint NOT NULL,
    error       text   NOT NULL,
    response    bytea,
    updated_at  bigint NOT NULL,
    serial      bigint NOT NULL,
    PRIMARY KEY (event_id, endpoint)
);
CREATE INDEX hookbus_deliveries_endpoint ON hookbus_deliveries (endpoint, status, type, event_id);
CREATE INDEX hookbus_deliveries_tenant ON hookbus_deliveries (tenant, event_id, endpoint) WHERE endpoint > 0;
CREATE INDEX hookbus_deliveries_endpoint_status ON hookbus_deliveries (endpoint, status, event_id)
    WHERE status <> 'succeeded';
CREATE INDEX hookbus_deliveries_tenant_status ON hookbus_deliveries (tenant, status, event_id, endpoint)
    WHERE status <> 'succeeded';

-- The attempts before a delivery's latest.
CREATE TABLE hookbus_attempts (
    event_id    text COLLATE "C" NOT NULL,
    endpoint    bigint NOT NULL,
    serial      bigint NOT NULL,
    number      bigint NOT NULL,
    started_at  bigint NOT NULL,
    duration    bigint NOT NULL,
    status_code bigint NOT NULL,
    error       text   NOT NULL,
    response    bytea,
    PRIMARY KEY (event_id, endpoint, serial)
);

-- How many attempts each endpoint had in each hour, for charts.
CREATE TABLE hookbus_tallies (
    tenant    text COLLATE "C" NOT NULL,
    hour      bigint NOT NULL,
    endpoint  bigint NOT NULL,
    succeeded bigint NOT NULL,
    failed    bigint NOT NULL,
    PRIMARY KEY (tenant, hour, endpoint)
) WITH (fillfactor = 50);

-- The busy paths are functions, for two reasons. Each is one round trip, so a
-- client that freezes holds no lock. And each fixes its plan: the tables of work
-- swing between empty and huge faster than statistics can follow, and a scan
-- that was cheap when it was planned would be ruinous a second later.

CREATE TYPE hookbus_new_event AS (
    id text, tenant text, agent text, type text, ordering_key text, idempotency_key text,
    occurred_at bigint, source text, trace text, local boolean, target bigint,
    payload_start integer, payload_size integer
);
CREATE TYPE hookbus_key AS (event_id text, endpoint bigint);
CREATE TYPE hookbus_line AS (endpoint bigint, tenant text, ordering_key text);
CREATE TYPE hookbus_want AS (
    endpoint bigint, due_from bigint, due_until bigint, most bigint, mark_due bigint, mark_position bigint
);
CREATE TYPE hookbus_mark AS (endpoint bigint, due_at bigint, position bigint, leased_until bigint);
CREATE TYPE hookbus_failure AS (endpoint bigint, since bigint);
CREATE TYPE hookbus_tally AS (tenant text, hour bigint, endpoint bigint, succeeded bigint, failed bigint);
CREATE TYPE hookbus_entry AS (
    event_id text, endpoint bigint, tenant text, type text, ordering_key text, size bigint, position bigint,
    due_at bigint, lease bigint, leased_until bigint, attempts bigint, first_attempt_at bigint, replays bigint,
    logged boolean, fresh boolean
);
CREATE TYPE hookbus_result AS (
    event_id text, endpoint bigint, tenant text, type text, status text, reason text,
    number bigint, started_at bigint, duration bigint, status_code bigint, error text, response bytea
);

-- Stores the events that are not repeats, and counts them. A repeat is no error,
-- which would abort the caller's transaction. Looking for one costs a fifth of the
-- insert, so the caller says whether there can be any.
CREATE FUNCTION hookbus_append(events hookbus_new_event[], payloads bytea, may_repeat boolean, shared boolean)
RETURNS bigint
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    appended bigint;
BEGIN
    IF NOT may_repeat THEN
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size)
        FROM unnest(events);
        INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
        SELECT id, tenant, agent, type, ordering_key, payload_size, local, target FROM unnest(events);
        RETURN cardinality(events);
    END IF;

    IF shared THEN
        SET LOCAL lock_timeout = '100ms';
    END IF;
    WITH stored AS (
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size)
        FROM unnest(events)
        ON CONFLICT DO NOTHING
        RETURNING id, tenant, agent, type, ordering_key, length(payload), local, target
    )
    INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
    SELECT * FROM stored;
    GET DIAGNOSTICS appended = ROW_COUNT;
    RETURN appended;
END $$;

-- The oldest requests, then one row with the revision and whether reports wait.
CREATE FUNCTION hookbus_poll(most bigint) RETURNS SETOF hookbus_intake
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM hookbus_intake ORDER BY seq LIMIT most;
    RETURN QUERY SELECT revision, '', '', '', '', '', 0::bigint, EXISTS (SELECT FROM hookbus_reports), 0::bigint
        FROM hookbus_state;
END $$;

CREATE FUNCTION hookbus_due(wants hookbus_want[]) RETURNS SETOF hookbus_queue
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT q.* FROM unnest(wants) w, LATERAL (
        (SELECT * FROM hookbus_queue
        WHERE endpoint = w.endpoint AND due_at > 0 AND due_at BETWEEN w.due_from AND w.due_until AND lease = 0
            AND NOT (fresh AND (due_at, position) <= (w.mark_due, w.mark_position))
        ORDER BY due_at, position LIMIT w.most)
        UNION ALL
        (SELECT * FROM hookbus_queue
        WHERE endpoint = w.endpoint AND due_at > 0 AND due_at > w.due_until AND lease = 0
            AND NOT (fresh AND (due_at, position) <= (w.mark_due, w.mark_position))
        ORDER BY due_at, position LIMIT 1)
    ) q;
END $$;

CREATE FUNCTION hookbus_load(ids text[]) RETURNS SETOF hookbus_events
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM hookbus_events WHERE id = ANY (ids);
END $$;

-- Applies a round of the relay's, or returns false if its term is over.
CREATE FUNCTION hookbus_commit(
    in_term bigint, at_time bigint, new_expiry bigint, new_counter bigint, new_stalled text,
    served bigint[], reports bigint[], marks hookbus_mark[],
    added hookbus_entry[], changed hookbus_entry[], advanced hookbus_line[],
    archived hookbus_key[], results hookbus_result[], failures hookbus_failure[], tallies hookbus_tally[],
    events hookbus_new_event[], payloads bytea, fanned_out hookbus_new_event[], fanned_out_payloads bytea
) RETURNS boolean
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    UPDATE hookbus_relay SET expires_at = new_expiry, counter = new_counter, stalled = new_stalled
    WHERE id = 1 AND term = in_term;
    IF NOT FOUND THEN
        RETURN false;
    END IF;

    IF cardinality(served) > 0 THEN
        DELETE FROM hookbus_intake WHERE seq = ANY (served);
    END IF;
    IF cardinality(reports) > 0 THEN
        DELETE FROM hookbus_reports WHERE seq = ANY (reports);
    END IF;

    IF cardinality(marks) > 0 THEN
        INSERT INTO hookbus_marks SELECT *, in_term FROM unnest(marks)
        ON CONFLICT (endpoint) DO UPDATE SET
            due_at = excluded.due_at, position = excluded.position, leased_until = excluded.leased_until, term = in_term;
    END IF;
    IF cardinality(results) > 0 THEN
        DELETE FROM hookbus_queue WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM hookbus_queue WHERE event_id = k.event_id AND endpoint = k.endpoint)
            FROM unnest(results) k WHERE k.status <> 'pending'
        ));
    END IF;
    IF cardinality(added) > 0 THEN
        INSERT INTO hookbus_queue SELECT * FROM unnest(added);
    END IF;
    IF cardinality(changed) > 0 THEN
        INSERT INTO hookbus_queue SELECT * FROM unnest(changed)
        ON CONFLICT (event_id, endpoint) DO UPDATE SET
            position = excluded.position, due_at = excluded.due_at, lease = excluded.lease,
            leased_until = excluded.leased_until, attempts = excluded.attempts,
            first_attempt_at = excluded.first_attempt_at, replays = excluded.replays, logged = excluded.logged,
            fresh = excluded.fresh;
    END IF;
    IF cardinality(advanced) > 0 THEN
        UPDATE hookbus_queue SET due_at = at_time WHERE due_at = 0 AND ctid = ANY (ARRAY(
            SELECT (
                SELECT ctid FROM hookbus_queue
                WHERE endpoint = l.endpoint AND tenant = l.tenant AND ordering_key = l.ordering_key AND ordering_key <> ''
                ORDER BY position LIMIT 1
            ) FROM unnest(advanced) l
        ));
    END IF;

    IF cardinality(archived) > 0 THEN
        INSERT INTO hookbus_attempts
        SELECT d.* FROM unnest(archived) k, LATERAL (
            SELECT event_id, endpoint, serial, number, started_at, duration, status_code, error, response
            FROM hookbus_deliveries WHERE event_id = k.event_id AND endpoint = k.endpoint AND number > 0 LIMIT 1
        ) d;
    END IF;
    -- First outcomes need no search for a row to replace.
    IF cardinality(results) > 0 AND cardinality(archived) = 0 THEN
        BEGIN
            INSERT INTO hookbus_deliveries SELECT *, at_time, 1 FROM unnest(results);
            results := '{}';
        EXCEPTION WHEN unique_violation THEN
        END;
    END IF;
    IF cardinality(results) > 0 THEN
        INSERT INTO hookbus_deliveries AS d SELECT *, at_time, 1 FROM unnest(results)
        ON CONFLICT (event_id, endpoint) DO UPDATE SET
            status = excluded.status, reason = excluded.reason, number = excluded.number,
            started_at = excluded.started_at, duration = excluded.duration, status_code = excluded.status_code,
            error = excluded.error, response = excluded.response, updated_at = at_time, serial = d.serial + 1;
    END IF;
    IF cardinality(failures) > 0 THEN
        INSERT INTO hookbus_failing SELECT * FROM unnest(failures)
        ON CONFLICT (endpoint) DO UPDATE SET since = excluded.since;
    END IF;
    IF cardinality(tallies) > 0 THEN
        INSERT INTO hookbus_tallies AS t SELECT * FROM unnest(tallies)
        ON CONFLICT (tenant, hour, endpoint) DO UPDATE SET
            succeeded = t.succeeded + excluded.succeeded, failed = t.failed + excluded.failed;
    END IF;

    -- Events come last: a caller who gives up on this round must not find its own locked.
    IF cardinality(fanned_out) > 0 THEN
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(fanned_out_payloads, payload_start, payload_size)
        FROM unnest(fanned_out);
    END IF;
    IF cardinality(events) > 0 THEN
        PERFORM hookbus_append(events, payloads, true, false);
    END IF;
    RETURN true;
END $$;

-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 2);

-- One row: the number of the leader's last commit, which its next one replaces. If the
-- database goes back, that commit does not find it.
CREATE TABLE hookbus_rounds (number bigint PRIMARY KEY) WITH (vacuum_truncate = false);

-- The latest revisions of the endpoints. One that a process remembers and that is not
-- here may never have happened.
CREATE TABLE hookbus_revisions (revision bigint PRIMARY KEY);

-- What each process has subscribed to. Position is higher for a newer claim.
CREATE TABLE hookbus_claims (
    subscriber bigint  NOT NULL,
    process    text    NOT NULL,
    position   bigint  NOT NULL,
    settings   text    NOT NULL,
    expires_at bigint  NOT NULL,
    stopped    boolean NOT NULL,
    PRIMARY KEY (subscriber, process)
);

-- Each retention that a process has been configured with.
CREATE TABLE hookbus_retention (
    component   text   NOT NULL,
    duration    bigint NOT NULL,
    declared_at bigint NOT NULL,
    PRIMARY KEY (component, duration)
);

-- The relay's table is locked first, which lets a round under way finish, and the
-- intake last, so that publishers wait for as little as they can.
ALTER TABLE hookbus_relay ADD COLUMN clock bigint NOT NULL DEFAULT 0, ADD COLUMN refused text NOT NULL DEFAULT '';
-- With room beside it in its page, leasing an entry writes to none of the indexes.
ALTER TABLE hookbus_queue ADD COLUMN declined_since bigint NOT NULL DEFAULT 0, SET (fillfactor = 50),
    ADD COLUMN cancelled boolean NOT NULL DEFAULT false, ADD COLUMN flushed boolean NOT NULL DEFAULT false;
-- A poll can tell that a number will never be used only if whoever draws one has its id.
ALTER TABLE hookbus_reports ALTER seq SET DEFAULT
    CASE WHEN pg_current_xact_id() IS NOT NULL THEN nextval('hookbus_reports_seq_seq') END;
-- A report is read once, so the faster compression is the better, where the server has it.
DO $$ BEGIN
    EXECUTE 'ALTER TABLE hookbus_reports ALTER body SET COMPRESSION lz4';
EXCEPTION WHEN syntax_error OR feature_not_supported THEN
END $$;
ALTER TABLE hookbus_deliveries ADD COLUMN position bigint NOT NULL DEFAULT 0, ADD COLUMN request bytea;
ALTER TABLE hookbus_attempts ADD COLUMN request bytea;
ALTER TABLE hookbus_failing ADD COLUMN latest bigint NOT NULL DEFAULT 0;
CREATE INDEX hookbus_queue_marked ON hookbus_queue (cancelled) WHERE cancelled OR flushed;
CREATE INDEX hookbus_queue_declined ON hookbus_queue (declined_since) WHERE declined_since > 0;
-- Its condition differs from that of hookbus_queue_due, so that a query suits only one.
CREATE INDEX hookbus_queue_tenant_due ON hookbus_queue (endpoint, tenant, due_at, position) WHERE endpoint < 0 AND due_at <> 0;
-- Seq is the order of publishing. The events of release 1 have neither that nor a subject.
-- Due_at is zero once an event is published, and until then as record.Event says.
CREATE SEQUENCE hookbus_events_seq;
ALTER TABLE hookbus_events ADD COLUMN IF NOT EXISTS subject text COLLATE "C" NOT NULL DEFAULT '',
    ADD COLUMN seq bigint NOT NULL DEFAULT 0, ADD COLUMN due_at bigint NOT NULL DEFAULT 0;
-- Its condition always holds, and keeps it from queries that do not name it. After a vacuum
-- that found no live row, the planner would read all of it to find a row by seq.
CREATE INDEX hookbus_intake_tenant ON hookbus_intake (tenant, seq) WHERE size >= 0;

CREATE TYPE hookbus_event_row AS (
    id text, tenant text, agent text, type text, ordering_key text, idempotency_key text, occurred_at bigint,
    source text, trace text, local boolean, target bigint, payload_start integer, payload_size integer, subject text,
    due_at bigint
);
CREATE TYPE hookbus_streak AS (endpoint bigint, since bigint, latest bigint);
CREATE TYPE hookbus_due_read AS (endpoint bigint, tenant text, due_from bigint, due_until bigint, most bigint);
CREATE TYPE hookbus_head_read AS (endpoint bigint, tenant text, ordering_key text, most bigint);
CREATE TYPE hookbus_renewal AS (expires_at bigint, counter bigint, stalled text, refused text);
CREATE TYPE hookbus_queue_row AS (
    event_id text, endpoint bigint, tenant text, type text, ordering_key text, size bigint, position bigint,
    due_at bigint, lease bigint, leased_until bigint, attempts bigint, first_attempt_at bigint, replays bigint,
    logged boolean, declined_since bigint
);
CREATE TYPE hookbus_log_row AS (
    event_id text, endpoint bigint, tenant text, type text, status text, reason text, number bigint, started_at bigint,
    duration bigint, status_code bigint, error text, response bytea, position bigint, replaces boolean,
    request_start integer, request_size integer
);

-- Stores the events that are not repeats, and counts them. A repeat is no error, which would
-- abort the caller's transaction. Looking for one is costly, so the caller says whether
-- there can be any.
CREATE FUNCTION hookbus_store(events hookbus_event_row[], payloads bytea, may_repeat boolean, shared boolean) RETURNS bigint
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    appended bigint;
BEGIN
    IF NOT may_repeat THEN
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size), subject, nextval('hookbus_events_seq'), due_at
        FROM unnest(events);
        INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
        SELECT id, tenant, agent, type, ordering_key, payload_size, local, target FROM unnest(events) WHERE due_at = 0;
        RETURN cardinality(events);
    END IF;

    IF shared THEN
        SET LOCAL lock_timeout = '100ms';
    END IF;
    -- Idempotency keys are taken in one order, so that two batches cannot deadlock.
    WITH numbered AS MATERIALIZED (
        SELECT *, nextval('hookbus_events_seq') AS seq FROM unnest(events)
    ), stored AS (
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size), subject, seq, due_at
        FROM numbered ORDER BY tenant COLLATE "C", type COLLATE "C", idempotency_key COLLATE "C", seq
        ON CONFLICT DO NOTHING
        RETURNING id
    ), requested AS (
        INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
        SELECT id, tenant, agent, type, ordering_key, payload_size, local, target FROM unnest(events)
        WHERE due_at = 0 AND (id IN (SELECT id FROM stored)) IS TRUE -- A filter keeps the order, and a join would not.
    )
    SELECT count(*) INTO appended FROM stored;
    RETURN appended;
END $$;

-- Publishes, in order, those of the scheduled events that still wait, each with its twin.
-- The lock decides the race with a cancellation, and one that is held is not waited for.
CREATE FUNCTION hookbus_release(ids text[], twins text[]) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    due bigint;
    one text;
BEGIN
    FOR i IN 1 .. cardinality(ids) LOOP
        SELECT due_at INTO due FROM hookbus_events WHERE id = ids[i] FOR UPDATE SKIP LOCKED;
        CONTINUE WHEN NOT FOUND OR due <= 0;
        FOREACH one IN ARRAY ARRAY[ids[i], twins[i]] LOOP
            WITH released AS (
                UPDATE hookbus_events SET due_at = 0, seq = nextval('hookbus_events_seq') WHERE id = one
                RETURNING id, tenant, agent, type, ordering_key, length(payload), local, target
            )
            INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target) SELECT * FROM released;
        END LOOP;
    END LOOP;
END $$;

-- The oldest requests and reports within ranges of their numbers, and then the state.
-- The kind of each row says which it is.
CREATE FUNCTION hookbus_poll_ranges(
    request_from bigint[], request_to bigint[], most_requests bigint, report_from bigint[], report_to bigint[], most_reports bigint
) RETURNS TABLE (
    kind text, seq bigint, event_id text, tenant text, agent text, type text, ordering_key text, size bigint,
    local boolean, target bigint, body bytea
)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off SET lock_timeout = '800ms'
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT 'request', i.*, NULL::bytea FROM unnest(request_from, request_to) r (low, high), LATERAL (
        SELECT i.seq, i.event_id, i.tenant, i.agent, i.type, i.ordering_key, i.size, i.local, i.target
        FROM hookbus_intake i WHERE i.seq BETWEEN r.low AND r.high ORDER BY i.seq LIMIT most_requests
    ) i LIMIT most_requests;
    RETURN QUERY SELECT 'report', o.seq, '', '', '', '', '', 0::bigint, false, 0::bigint, o.body
    FROM unnest(report_from, report_to) r (low, high), LATERAL (
        SELECT o.seq, o.body FROM hookbus_reports o WHERE o.seq BETWEEN r.low AND r.high ORDER BY o.seq LIMIT most_reports
    ) o LIMIT most_reports;
    RETURN QUERY SELECT 'state', s.revision, '', '', '', '', '', pg_snapshot_xmin(snapshot)::text::bigint, false,
        pg_snapshot_xmax(snapshot)::text::bigint, NULL::bytea
    FROM hookbus_state s, pg_current_snapshot() snapshot;
END $$;

CREATE FUNCTION hookbus_poll_tenants(after text, most_tenants bigint, most bigint) RETURNS SETOF hookbus_intake
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
DECLARE
    tenants text[];
BEGIN
    -- Each tenant is found by a seek past the one before.
    tenants := ARRAY(
        WITH RECURSIVE found (name) AS (
            SELECT after
            UNION ALL
            SELECT (SELECT tenant FROM hookbus_intake WHERE tenant > name AND size >= 0 ORDER BY tenant LIMIT 1)
            FROM found WHERE name IS NOT NULL
        )
        SELECT name FROM found WHERE name IS NOT NULL OFFSET 1 LIMIT most_tenants
    );
    -- The tenant is bounded, not fixed, so that no other index has the order asked for.
    RETURN QUERY SELECT i.* FROM unnest(tenants) name, LATERAL (
        SELECT * FROM hookbus_intake WHERE tenant >= name AND tenant <= name AND size >= 0
        ORDER BY tenant, seq LIMIT most / greatest(cardinality(tenants), 1)
    ) i;
END $$;

CREATE FUNCTION hookbus_read_marked(most bigint) RETURNS SETOF hookbus_queue
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM hookbus_queue WHERE cancelled OR flushed ORDER BY cancelled DESC LIMIT most;
END $$;

CREATE FUNCTION hookbus_read_due(reads hookbus_due_read[]) RETURNS SETOF hookbus_queue
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT q.* FROM unnest(reads) r, LATERAL (
        (SELECT * FROM hookbus_queue
        WHERE r.endpoint > 0 AND endpoint = r.endpoint AND due_at > 0 AND lease = 0
            AND due_at BETWEEN r.due_from AND r.due_until ORDER BY due_at, position LIMIT r.most)
        UNION ALL
        (SELECT * FROM hookbus_queue
        WHERE r.endpoint > 0 AND endpoint = r.endpoint AND due_at > 0 AND lease = 0
            AND due_at > r.due_until ORDER BY due_at, position LIMIT 1)
        UNION ALL
        (SELECT * FROM hookbus_queue
        WHERE r.endpoint < 0 AND endpoint < 0 AND endpoint = r.endpoint AND tenant = r.tenant AND due_at <> 0 AND lease = 0
            AND due_at BETWEEN r.due_from AND r.due_until ORDER BY due_at, position LIMIT r.most)
        UNION ALL
        (SELECT * FROM hookbus_queue
        WHERE r.endpoint < 0 AND endpoint < 0 AND endpoint = r.endpoint AND tenant = r.tenant AND due_at <> 0 AND lease = 0
            AND due_at > r.due_until ORDER BY due_at, position LIMIT 1)
    ) q;
END $$;

CREATE FUNCTION hookbus_read_heads(reads hookbus_head_read[]) RETURNS SETOF hookbus_queue
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT q.* FROM unnest(reads) r, LATERAL (
        SELECT * FROM hookbus_queue
        WHERE endpoint = r.endpoint AND tenant = r.tenant AND ordering_key = r.ordering_key AND ordering_key <> ''
        ORDER BY position LIMIT r.most
    ) q;
END $$;

CREATE FUNCTION hookbus_read_entries(keys hookbus_key[]) RETURNS SETOF hookbus_queue
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN QUERY SELECT q.* FROM unnest(keys) k, LATERAL (
        SELECT * FROM hookbus_queue WHERE event_id = k.event_id AND endpoint = k.endpoint LIMIT 1
    ) q;
END $$;

-- Applies a round of the relay's, or fails with the code HB001 if its term is over. It
-- gives up on a lock before a deadlock could be blamed on the application.
CREATE FUNCTION hookbus_apply(
    in_term bigint, round bigint, at_time bigint, renewals hookbus_renewal[],
    served bigint[], served_ids text, reports bigint[],
    results hookbus_log_row[], added hookbus_queue_row[], changed hookbus_queue_row[],
    streaks hookbus_streak[], tallies hookbus_tally[], events hookbus_event_row[], payloads bytea, requests bytea
) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off SET lock_timeout = '800ms'
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
DECLARE
    deleted_ids text := '';
BEGIN
    -- A round that logs nothing is only decided again if a crash loses it.
    IF cardinality(results) + cardinality(tallies) = 0 THEN
        SET LOCAL synchronous_commit = off;
    END IF;
    -- Each version of the relay's row is in the way for as long as a snapshot can see
    -- it, so most rounds only lock the row.
    IF cardinality(renewals) > 0 THEN
        UPDATE hookbus_relay SET clock = at_time, expires_at = (renewals[1]).expires_at, counter = (renewals[1]).counter,
            stalled = (renewals[1]).stalled, refused = (renewals[1]).refused
        WHERE id = 1 AND term = in_term;
    ELSE
        PERFORM FROM hookbus_relay WHERE id = 1 AND term = in_term FOR SHARE;
    END IF;
    IF FOUND THEN
        UPDATE hookbus_rounds SET number = round WHERE number = round - 1;
    END IF;
    IF FOUND AND cardinality(served) > 0 THEN
        WITH deleted AS (DELETE FROM hookbus_intake WHERE seq = ANY (served) RETURNING seq, event_id)
        SELECT string_agg(event_id, ',' ORDER BY seq) INTO deleted_ids FROM deleted;
    END IF;
    IF NOT FOUND OR deleted_ids IS DISTINCT FROM served_ids THEN
        RAISE 'the relay''s term is over' USING ERRCODE = 'HB001';
    END IF;
    IF cardinality(reports) > 0 THEN
        DELETE FROM hookbus_reports WHERE seq = ANY (reports);
    END IF;

    IF cardinality(results) > 0 THEN
        DELETE FROM hookbus_queue WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM hookbus_queue WHERE event_id = r.event_id AND endpoint = r.endpoint)
            FROM unnest(results) r WHERE r.status <> 'pending'
        ));
        INSERT INTO hookbus_attempts
        SELECT d.* FROM unnest(results) r, LATERAL (
            SELECT event_id, endpoint, serial, number, started_at, duration, status_code, error, response, request
            FROM hookbus_deliveries WHERE event_id = r.event_id AND endpoint = r.endpoint AND number > 0 LIMIT 1
        ) d WHERE r.replaces;
        -- First outcomes need no search for a row to replace.
        IF NOT FOUND THEN
            BEGIN
                INSERT INTO hookbus_deliveries
                SELECT event_id, endpoint, tenant, type, status, reason, number, started_at, duration, status_code, error,
                    response, at_time, 1, position, substr(requests, request_start, request_size)
                FROM unnest(results);
                results := '{}';
            EXCEPTION WHEN unique_violation THEN
            END;
        END IF;
    END IF;
    IF cardinality(results) > 0 THEN
        INSERT INTO hookbus_deliveries AS d
        SELECT event_id, endpoint, tenant, type, status, reason, number, started_at, duration, status_code, error,
            response, at_time, 1, position, substr(requests, request_start, request_size)
        FROM unnest(results)
        ON CONFLICT (event_id, endpoint) DO UPDATE SET
            status = excluded.status, reason = excluded.reason, number = excluded.number,
            started_at = excluded.started_at, duration = excluded.duration, status_code = excluded.status_code,
            error = excluded.error, response = excluded.response, request = excluded.request,
            updated_at = at_time, serial = d.serial + 1;
    END IF;

    IF cardinality(added) > 0 THEN
        INSERT INTO hookbus_queue
        SELECT event_id, endpoint, tenant, type, ordering_key, size, position, due_at, lease, leased_until,
            attempts, first_attempt_at, replays, logged, false, declined_since
        FROM unnest(added);
    END IF;
    IF cardinality(changed) > 0 THEN
        WITH c AS MATERIALIZED (
            SELECT c.*, (SELECT ctid FROM hookbus_queue WHERE event_id = c.event_id AND endpoint = c.endpoint) AS place
            FROM unnest(changed) c
        )
        UPDATE hookbus_queue q SET
            due_at = c.due_at, lease = c.lease, leased_until = c.leased_until, attempts = c.attempts,
            first_attempt_at = c.first_attempt_at, replays = c.replays, logged = c.logged, fresh = false,
            declined_since = c.declined_since, position = c.position, flushed = false
        FROM c WHERE q.ctid = c.place;
    END IF;

    IF cardinality(streaks) > 0 THEN
        INSERT INTO hookbus_failing SELECT * FROM unnest(streaks)
        ON CONFLICT (endpoint) DO UPDATE SET since = excluded.since, latest = excluded.latest;
    END IF;
    IF cardinality(tallies) > 0 THEN
        INSERT INTO hookbus_tallies AS t SELECT * FROM unnest(tallies)
        ON CONFLICT (tenant, hour, endpoint) DO UPDATE SET
            succeeded = t.succeeded + excluded.succeeded, failed = t.failed + excluded.failed;
    END IF;
    IF cardinality(events) > 0 THEN
        PERFORM hookbus_store(events, payloads, true, false);
    END IF;
END $$;

-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 3);

-- What operators have started in the console, and how far it has come.
CREATE TABLE hookbus_actions (
    id         text COLLATE "C" PRIMARY KEY,
    tenant     text COLLATE "C" NOT NULL,
    updated_at bigint NOT NULL,
    details    text   NOT NULL
);

-- Publishers wait while these are built, so on large tables they may be built beforehand.
CREATE INDEX IF NOT EXISTS hookbus_tallies_hour ON hookbus_tallies (hour);
CREATE INDEX IF NOT EXISTS hookbus_events_tenant ON hookbus_events (tenant, local, type, id) WHERE due_at = 0;
CREATE INDEX IF NOT EXISTS hookbus_events_subject ON hookbus_events (subject, tenant, id, type) WHERE subject <> '';
-- A stored key may begin with a line that says among which keys it counts.
CREATE INDEX IF NOT EXISTS hookbus_events_key ON hookbus_events (substr(idempotency_key, strpos(idempotency_key, chr(10)) + 1), tenant)
    WHERE idempotency_key <> '';
-- The events that are scheduled. The conditions differ, so that a query suits only one index.
CREATE INDEX IF NOT EXISTS hookbus_events_due ON hookbus_events (due_at, seq) WHERE due_at > 0;
CREATE INDEX IF NOT EXISTS hookbus_events_tenant_due ON hookbus_events (tenant, due_at, seq) WHERE due_at + 0 > 0;

-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 4);

-- The events that each transactional subscriber has handled, and under which lease. A row
-- commits with the handler's own writes.
CREATE TABLE hookbus_receipts (
    event_id text COLLATE "C" NOT NULL,
    endpoint bigint NOT NULL,
    lease    bigint NOT NULL,
    PRIMARY KEY (event_id, endpoint)
);

-- A handler's transaction opens its receipt first and seals it last, and the setting
-- hookbus.receipt says how far it has come. Neither step reads hookbus_receipts, since at
-- SERIALIZABLE that would make unrelated handlers conflict.

-- Returns 'open', 'handled' or 'lost'. A handler that is frozen keeps its locks for
-- idle_ms at most, and another attempt at its delivery waits for them only briefly.
CREATE FUNCTION hookbus_open_receipt(event text, subscriber bigint, held bigint, idle_ms bigint) RETURNS text
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off SET lock_timeout = '800ms'
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
    allowed_ms bigint := extract(epoch FROM current_setting('idle_in_transaction_session_timeout')::interval) * 1000;
BEGIN
    PERFORM set_config('idle_in_transaction_session_timeout', least(idle_ms, nullif(allowed_ms, 0))::text, true),
        set_config('hookbus.receipt', 'open', true);
    INSERT INTO hookbus_receipts VALUES (event, subscriber, held) ON CONFLICT DO NOTHING;
    -- A success that left no receipt dates from before the subscriber was transactional.
    IF NOT FOUND
        OR EXISTS (SELECT FROM hookbus_deliveries WHERE event_id = event AND endpoint = subscriber AND number > 0 AND error = '')
        OR EXISTS (SELECT FROM hookbus_attempts WHERE event_id = event AND endpoint = subscriber AND error = '')
    THEN
        RETURN 'handled';
    END IF;
    -- Release 1 leases a fresh entry without writing to it, under the number of its position.
    PERFORM FROM hookbus_queue WHERE event_id = event AND endpoint = subscriber
        AND CASE WHEN fresh THEN position ELSE lease END = held AND NOT cancelled;
    RETURN CASE WHEN FOUND THEN 'open' ELSE 'lost' END;
END $$;

-- Returns false if the transaction is not the one that opened the receipt.
CREATE FUNCTION hookbus_seal_receipt(event text, subscriber bigint, held bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('hookbus.receipt', true) IS DISTINCT FROM 'open' THEN
        RETURN false;
    END IF;
    PERFORM set_config('hookbus.receipt', 'sealed', true);
    INSERT INTO hookbus_receipts VALUES (event, subscriber, held) ON CONFLICT (event_id, endpoint) DO UPDATE SET lease = held;
    RETURN true;
END $$;

CREATE FUNCTION hookbus_require_seal() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('hookbus.receipt') <> 'sealed' THEN
        RAISE 'a subscriber''s handler must leave COMMIT to the bus, and name its constraints in SET CONSTRAINTS' USING ERRCODE = 'HB002';
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER hookbus_require_seal AFTER INSERT ON hookbus_receipts INITIALLY DEFERRED FOR EACH ROW
WHEN (current_setting('hookbus.receipt', true) = 'open') EXECUTE FUNCTION hookbus_require_seal();

-- The lock keeps the relay from taking the lease back until the commit is done. It is taken
-- inside COMMIT, after the application's own deferred checks, so a round never waits for a client.
CREATE FUNCTION hookbus_require_lease() RETURNS trigger
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    PERFORM FROM hookbus_queue WHERE event_id = NEW.event_id AND endpoint = NEW.endpoint
        AND CASE WHEN fresh THEN position ELSE lease END = NEW.lease AND NOT cancelled FOR SHARE;
    IF NOT FOUND THEN
        RAISE 'the delivery was cancelled, or its lease has ended' USING ERRCODE = 'HB003';
    END IF;
    RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER hookbus_require_lease AFTER UPDATE ON hookbus_receipts INITIALLY DEFERRED FOR EACH ROW
WHEN (current_setting('hookbus.receipt', true) = 'sealed') EXECUTE FUNCTION hookbus_require_lease();

-- The tables of alerts, for SQLite and PostgreSQL alike. They go beside the
-- outbox's, which must exist. Times are microseconds since 1970; 0 and '' stand
-- for none. Metadata is text, because jsonb would reorder it.

INSERT INTO hookbus_schema VALUES ('alerts', 1);

CREATE TABLE hookbus_alerts (
    id              text   PRIMARY KEY,
    tenant          text   NOT NULL,
    condition_key   text   NOT NULL,
    type            text   NOT NULL,
    severity        text   NOT NULL,
    status          text   NOT NULL,
    agent_id        text   NOT NULL,
    agent_name      text   NOT NULL,
    wallet_id       text   NOT NULL,
    wallet_name     text   NOT NULL,
    created_at      bigint NOT NULL,
    acknowledged_at bigint NOT NULL DEFAULT 0,
    user_id         text   NOT NULL DEFAULT '',
    user_name       text   NOT NULL DEFAULT '',
    resolved_at     bigint NOT NULL DEFAULT 0,
    title           text   NOT NULL,
    message         text   NOT NULL,
    notes           text   NOT NULL DEFAULT '',
    resolution      text   NOT NULL DEFAULT '',
    metadata        text   NOT NULL
);
CREATE INDEX hookbus_alerts_newest ON hookbus_alerts (tenant, created_at, id);
CREATE INDEX hookbus_alerts_status ON hookbus_alerts (tenant, status, created_at, id);
CREATE INDEX hookbus_alerts_resolved ON hookbus_alerts (resolved_at) WHERE resolved_at > 0;
CREATE UNIQUE INDEX hookbus_alerts_open ON hookbus_alerts (tenant, condition_key)
    WHERE condition_key <> '' AND resolved_at = 0;

-- The events that a rule or a channel has acted on, kept as long as their alert.
CREATE TABLE hookbus_alert_receipts (
    tenant     text NOT NULL,
    subscriber text NOT NULL,
    event_id   text NOT NULL,
    alert_id   text NOT NULL,
    PRIMARY KEY (tenant, subscriber, event_id)
);
CREATE INDEX hookbus_alert_receipts_alert ON hookbus_alert_receipts (alert_id);

-- The settings are JSON, and hold no secret: the webhook's is with its endpoint.
CREATE TABLE hookbus_alert_preferences (
    tenant   text   PRIMARY KEY,
    revision bigint NOT NULL,
    settings text   NOT NULL
);

-- Erasing a tenant deletes its rows from the tables that are listed here.
CREATE TABLE IF NOT EXISTS hookbus_tenant_tables (
    name        text PRIMARY KEY,
    primary_key text NOT NULL
);
INSERT INTO hookbus_schema VALUES ('tenant_tables', 1) ON CONFLICT DO NOTHING;
INSERT INTO hookbus_tenant_tables VALUES
    ('hookbus_alerts', 'id'),
    ('hookbus_alert_receipts', 'tenant, subscriber, event_id'),
    ('hookbus_alert_preferences', 'tenant');

-- The rows, in place of those that the migrations made.

DELETE FROM hookbus_actions;
INSERT INTO hookbus_actions VALUES ('act_01a2a91c75c17c28a7f69c8b3331d297', '', '1798133544391935', '{"kind":"pause","target":{"subscriber":"auditor"},"askedAt":"2026-12-24T17:32:24.385759Z","askedBy":"ana@example.com","state":"done"}');
INSERT INTO hookbus_actions VALUES ('act_01a2a91c7744773bb427a43a2b19bc3c', 'flushed', '1798133544784964', '{"kind":"flush","target":{"tenant":"flushed"},"askedAt":"2026-12-24T17:32:24.772451Z","askedBy":"ana@example.com","confirmedBy":"ben@example.com","state":"done","counted":1,"changed":1}');
INSERT INTO hookbus_actions VALUES ('act_01a2a91c77587a83909822319fe5ffbf', 'cancelled', '1798133544799666', '{"kind":"cancel","target":{"tenant":"cancelled","endpointId":"ep_52fcc8375ef8b9a5","eventId":"evt_01a2a91c7588781caeef0f30797dea83","deliveryId":"dlv_01a2a91c7588781caeef0f30797dea8352fcc8375ef8b9a5"},"askedAt":"2026-12-24T17:32:24.792657Z","askedBy":"ana@example.com","state":"done"}');
INSERT INTO hookbus_actions VALUES ('act_01a2a91c777178ccb486d1218279e4e9', 'backfilled', '1798133544820832', '{"kind":"backfill","target":{"tenant":"backfilled","endpointId":"ep_133cc92ea5ed7ef3"},"period":{"since":"2026-03-04T05:06:07Z"},"askedAt":"2026-12-24T17:32:24.81755Z","askedBy":"ana@example.com","state":"counted","counted":1}');

DELETE FROM hookbus_alert_preferences;
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_634c0b7c0a48f3f5","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a2a91c74287600bf441a0010dcd8dd', 'alert_01a2a91c7427750682fc1e818882d40c');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a2a91c7427750682fc1e818882d40c', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1798133543975315', '1798133543977541', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2a91c742b7872ac5f728c38ee6c7c', 'retained', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'RESOLVED', '', '', '', '', '1798133543979532', '0', '', '', '1798133543980733', 'Resolved', '', '', 'It was nothing', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2a91c773b76419eec1e9ae5ec66b3', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1798133544763399', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_attempts;
INSERT INTO hookbus_attempts VALUES ('evt_01a2a91c75877e1c8838034deca31ce7', '2222307653796699827', '1', '1', '1798133544355294', '4926', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01de8baeb9c9ec980324687474703a2f2f3132372e302e302e312f666c75736865640707030601080405020b16313739383133333534340a3b76312c2f43424876754f6e32672b436537484e6c716159644174725868533648376d797a39693357494f465068733d0900457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32342e3332375a222c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2a91c7588781caeef0f30797dea83', '5979874545383291301', '1', '1', '1798133544354918', '5551', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01e688aeb9c9ec980326687474703a2f2f3132372e302e302e312f63616e63656c6c6564070a3b76312c66493949737634435a55785a3849762f6d56655a412b57656b2b714f5a6f547648733663594273596d6d513d090007030601080405020b1631373938313333353434457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32342e3332385a222c2264617461223a0034017d0000');

DELETE FROM hookbus_claims;
INSERT INTO hookbus_claims VALUES ('-138484540444757245', '2Y7KDL52754KKQWDBUVAWH5RAJ', '0', '{"subscriber":"ledger","events":["entry.booked"]}', '1798133544144368', 'true');
INSERT INTO hookbus_claims VALUES ('-3468864933399162780', 'BY3AMAULPHDJBLGEMBMUQ5CZPK', '0', '{"subscriber":"refunds","events":["refund.*"]}', '1798133544676335', 'true');
INSERT INTO hookbus_claims VALUES ('-4204623844431925882', 'COWVY2ANP3EUPQFKMZA3BAMTUR', '0', '{"subscriber":"auditor","events":["audit.requested"]}', '1798133724312055', 'false');
INSERT INTO hookbus_claims VALUES ('-4204623844431925882', 'J74XSG36EDNQ3ZY7DXEKUHP4PW', '1', '{"subscriber":"auditor","events":["payment.denied"]}', '1798133544452773', 'true');
INSERT INTO hookbus_claims VALUES ('-4583251650098023959', 'ZQO6Z5STDEXFU6IM5M2MBA6YSA', '0', '{"subscriber":"alerts.slack","events":["alert.created"]}', '1798133724762049', 'false');
INSERT INTO hookbus_claims VALUES ('-5118546125973897184', 'ZQO6Z5STDEXFU6IM5M2MBA6YSA', '0', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8}', '1798133724760363', 'false');

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c742372978a3a3761add2a4a1', '2075207810235060937', 'finished', 'invoice.paid', 'succeeded', '', '1', '1798133544039310', '17954', '200', '', NULL, '1798133544063583', '1', '1', E'\\x018ee79ab9c9ec980325687474703a2f2f3132372e302e302e312f66696e6973686564070b16313739383133333534340a3b76312c6a7176475771524b6b6f76784357507641373457316c6564424e48496f552f65584a6f4a336865346d55553d09000703060108040502457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32332e3937315a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c742574fd8ed735da4166475f', '83209957297531249', 'replayed', 'invoice.paid', 'pending', '', '1', '1798133544040291', '21120', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798133544063583', '1', '2', E'\\x01e3ee9ab9c9ec980325687474703a2f2f3132372e302e302e312f7265706c6179656407080405020b16313739383133333534340a3b76312c4d7444373067353549686d714c757a633045662b44466f6f416134635a7a3339486d4a71373071486757773d090007030601457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32332e3937335a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c74257f3b95679c569f67a048', '7963910467984815143', 'retrying', 'invoice.paid', 'pending', '', '1', '1798133544040594', '20736', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798133544063583', '1', '3', E'\\x0192f19ab9c9ec980325687474703a2f2f3132372e302e302e312f7265747279696e6707080405020b16313739383133333534340a3b76312c364e5034693939716d456c4d6d6467534a4a7749772f4d396148513767512f6258595575305669616b68303d090007030601457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32332e3937335a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c74287600bf441a0010dcd8dd', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1798133544048471', '31088', '0', '', NULL, '1798133544082728', '1', '6', E'\\x');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c74287600bf441a0010dcd8dd', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1798133544046078', '14852', '0', '', NULL, '1798133544063583', '1', '5', E'\\x');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c74287600bf441a0010dcd8dd', '7155106535361278965', 'alerted', 'alert.created', 'succeeded', '', '1', '1798133544039972', '21473', '200', '', NULL, '1798133544063583', '1', '7', E'\\x01a4ec9ab9c9ec980324687474703a2f2f3132372e302e302e312f616c65727465640805021d582d436f6e746f2d5369676e6174757265537368613235363d3038306433343039383266656133323833333963663731363938616433626432343238383530383735303965633138343337653665353464353530623735626419582d436f6e746f2d4576656e7419616c6572742e637265617465641d582d436f6e746f2d54696d657374616d7020323032362d31322d32345431373a33323a32335a24582d436f6e746f2d44656c69766572792d417474656d70740d31090007030804447b226576656e74223a22616c6572742e63726561746564222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32335a222c22616c657274223a00c401017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c742a77a5bfaefb1a3e81feb7', '7155106535361278965', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1798133544083867', '352', '200', '', NULL, '1798133544085029', '1', '8', E'\\x019bc39db9c9ec980324687474703a2f2f3132372e302e302e312f616c65727465640824582d436f6e746f2d44656c69766572792d417474656d70740d3109000703080405021d582d436f6e746f2d5369676e6174757265537368613235363d3832316665386664346437653237306635663736663865373762343932333238376238623335633234383564303864383864303030316261636666336230303019582d436f6e746f2d4576656e741e616c6572742e61636b6e6f776c65646765641d582d436f6e746f2d54696d657374616d7020323032362d31322d32345431373a33323a32335a497b226576656e74223a22616c6572742e61636b6e6f776c6564676564222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32335a222c22616c657274223a00b802017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c742b7d6497eebddd59fcbd78', '-4583251650098023959', 'retained', 'alert.created', 'succeeded', '', '1', '1798133544045930', '16277', '0', '', NULL, '1798133544063583', '1', '10', E'\\x');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c742b7d6497eebddd59fcbd78', '-5118546125973897184', 'retained', 'alert.created', 'succeeded', '', '1', '1798133544046150', '27560', '0', '', NULL, '1798133544082728', '1', '9', E'\\x');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c74d77c4d8661ac6520327209', '5955977056595209603', 'described', 'invoice.paid', 'succeeded', '', '1', '1798133544237335', '4176', '200', '', NULL, '1798133544242141', '1', '1048587', E'\\x0197f2a6b9c9ec980326687474703a2f2f3132372e302e302e312f6465736372696265640707030601080405020b16313739383133333534340a3b76312c50747373774e6967502f416a6b74314854434e5934427865777053624b39532f334b504e4f7151735a44593d0900457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d30332d30345430353a30363a30372e3030305a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c7582736c8f7003752fcda1ce', '-4204623844431925882', 'declined', 'audit.requested', 'pending', 'this process has no handler for audit.requested under the name "auditor"', '0', '0', '0', '0', '', NULL, '1798133544380699', '1', '2097164', E'\\x');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c75877e1c8838034deca31ce7', '2222307653796699827', 'flushed', 'invoice.paid', 'pending', '', '2', '1798133544375919', '345', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798133544376680', '2', '2097165', E'\\x01efacafb9c9ec980324687474703a2f2f3132372e302e302e312f666c7573686564070b16313739383133333534340a3b76312c2f43424876754f6e32672b436537484e6c716159644174725868533648376d797a39693357494f465068733d09000703060108040502457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32342e3332375a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c7588781caeef0f30797dea83', '5979874545383291301', 'cancelled', 'invoice.paid', 'failed', 'the delivery was cancelled', '2', '1798133544376409', '402', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798133544798572', '2', '2097166', E'\\x01d9b0afb9c9ec980326687474703a2f2f3132372e302e302e312f63616e63656c6c65640707030601080405020b16313739383133333534340a3b76312c66493949737634435a55785a3849762f6d56655a412b57656b2b714f5a6f547648733663594273596d6d513d0900457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d31322d32345431373a33323a32342e3332385a222c2264617461223a0034017d0000');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c75897aa792feaaa6ebd012d2', '1386203987512753907', 'backfilled', 'invoice.paid', 'pending', '', '0', '0', '0', '0', '', NULL, '1798133544812346', '0', '0', NULL);
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c758a72e1983b074124e977f2', '1386203987512753907', 'backfilled', 'invoice.paid', 'pending', '', '0', '0', '0', '0', '', NULL, '1798133544812346', '0', '0', NULL);
INSERT INTO hookbus_deliveries VALUES ('evt_01a2a91c77347b379eb7d687de090524', '9218199709009844151', 'tested', 'invoice.paid', 'pending', '', '0', '0', '0', '0', '', NULL, '1798133544756998', '0', '0', NULL);

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '887445213', '1', '1798133543923997', '1798133543924020', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1798133543923997}', E'\\x007b7d');
INSERT INTO hookbus_endpoints VALUES ('-3468864933399162780', '', 'active', '8904627999', '24', '1798133544321612', '1798133544321624', '{"subscriber":"refunds","events":["refund.*"],"trustedSince":1798133544321612}', E'\\x007b7d');
INSERT INTO hookbus_endpoints VALUES ('-4204623844431925882', '', 'paused', '11695580463', '23', '1798133544315916', '1798133544390036', '{"subscriber":"auditor","events":["audit.requested","payment.denied"],"trustedSince":1798133544315916}', E'\\x007b7d');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '2446605027', '3', '1798133543948321', '1798133543948331', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1798133543948321}', E'\\x007b7d');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '1767962414', '2', '1798133543945954', '1798133543945968', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1798133543945954}', E'\\x007b7d');
INSERT INTO hookbus_endpoints VALUES ('1386203987512753907', 'backfilled', 'paused', '16336327735', '34', '1798133544332373', '1798133544805892', '{"url":"http://127.0.0.1/backfilled","description":"The case backfilled","events":["invoice.*"],"format":"standard","trustedSince":1798133544332373,"backfilled":{"since":0,"until":1798133544330700}}', E'\\x0166366462323830646461396434653232b1331fb7af97b7fbf611d77657f9be0ffd7de1918ab150019b2f462fff6d73ec24d6e56efcd32e3c006d588ac2f07fa4fe09fdb243148853a8e2b2fae290cc828b048d836eebc0620e9eddf17c70f6952ba7a53ba9da4c852a5c866e68a1ad906a8313b82f51ac9217102c954d68158841bae2702782ea3535b8cf3b54eff3596e78c7286f5c0c9c44597fc2003a');
INSERT INTO hookbus_endpoints VALUES ('1661942558552214407', 'gone', 'active', '12488028573', '40', '1798133544544808', '1798133544544851', '{"url":"http://127.0.0.1/gone","description":"The case gone","events":["invoice.*"],"format":"standard","trustedSince":1798133544544808}', E'\\x01663664623238306464613964346532327cc69d9bb2971c315d788896e856fe57611da8fe2030ada5f36030d2340a4f9e7ef73f6b7dd82c94eeec5f96ba0e33a2ff64d3a5c6f68889045ef812c91ddbfc216bd0ee237132d408e22c7b973182893da516a6d1027d23a70eba9adfd91676f34624c5d37d308db8aea8c29ad2f9b0d8eaabbbb7728869a43619dbed97a5248a86b416abccacae919bfd1d17b8');
INSERT INTO hookbus_endpoints VALUES ('2075207810235060937', 'finished', 'active', '2512420320', '4', '1798133543950072', '1798133543950095', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1798133543950072}', E'\\x0166366462323830646461396434653232896979bb2b158cf1c095dee4bf7258b54ebaed8d9f663d8fca0e6aa5f1e6ce82e92107d332011d1c0fc7643dcb11a441e0f764199844052082925f4757c322633d47ddcee309ad9bdef176f555a84960adaee05d1b46eff8a0c3cf712364ef1259c27940c9fdba04413af7c99841caeb55806ccfb6ee1d3e2fafc8f9a46e18bf0c5879de6346abb68b2ff50cc07a');
INSERT INTO hookbus_endpoints VALUES ('2222307653796699827', 'flushed', 'active', '9851907274', '26', '1798133544325180', '1798133544325303', '{"url":"http://127.0.0.1/flushed","description":"The case flushed","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798133544325180}', E'\\x0166366462323830646461396434653232369f12f13b269469a6871d5ef8b5f9dbbfb6e4980f877b9b6d229202bfa71e0cce7e3d4798a3f62ae510df378afc94de09f2c2fcaa82e6dc6386190b9c54ee00d56a30487cc7be421b9ec1db5f23bc26fbc9405ec7bd80f7d732a1209e583c024a891d644567338843ab2b4d096f57fb1f3290524222907dc4efa7cb7db14a47216da3b1a25b1f726d446cd8175b');
INSERT INTO hookbus_endpoints VALUES ('2941314028907550087', 'unserved', 'active', '3945577087', '9', '1798133543958429', '1798133543958458', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1798133543958429}', E'\\x0166366462323830646461396434653232283dba8ea1d5a83bc6c3c7d362dd29b01d8412209733dee837a0c70fc13f8130a086481ab29271ca94074d96c99aecc803dba7f4a83a651c9295036b595edf60cf2e844e592aca308f591a092882bea6a39e82728c998cceaabc7124d104f7e4c63e12c6700f4209fab9715abb4f883e81975a199b88d14fa6698961c21c4b1852727ebc71fab40d296adcb2e8c6');
INSERT INTO hookbus_endpoints VALUES ('3291789440237496157', 'rotated', 'active', '5926023661', '10', '1798133543960400', '1798133543965885', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1798133543960400}', E'\\x0166366462323830646461396434653232fd91cf998dce7b62e4a9e89429a07b7180eb4769e3c46760fb8d93a44f7495e2ba62d8b7060b9cc2d47336fb98401e514af416fb81134124358bc2967ac9842d28cd4497f8249b8cfb8383c9e5d41f89c6e498edb6b981f3ffa8f878e94570deeb13f70f709e959ba25959ca078d9be45d184012ea55d4618a049fa42a0417355a7562cc3f99bd2467f530df53846a06dfc16e502e40aa1e093bbc3af24db2e80992bcfe25acf260eb02b95b170b49f2e3d0614fe04c6fb9cf01acebd478431d2a7cdd3f8077e3ce36a832c474978d50cff7099b27da82081787402dc61ec18e8c011e7b3f17698982727379e981f1');
INSERT INTO hookbus_endpoints VALUES ('3325790814868752149', 'refused', 'active', '12160333587', '39', '1798133544541781', '1798133544541821', '{"url":"http://127.0.0.1/refused","description":"The case refused","events":["invoice.*"],"format":"standard","trustedSince":1798133544541781}', E'\\x01663664623238306464613964346532329cda2674b108083af3337585e8e3ef3d3ce04bd01e281a1fffe1fb2ff5b90ce0fb224f70a5e4b859b23b59bc4b23c22999e0dd527d49e8cb3770b99e15d0a5f51df5d98f1b74de8c12dca9200b12af149403bf409d8205d00876989fc094685c4d97d4956eb60c95e301333dfcc30f654eb2c64eb77925052cd966c219f8059075062401a1c562e6d48f80526f5e');
INSERT INTO hookbus_endpoints VALUES ('3653594205983035703', 'admitted', 'active', '17263263575', '59', '1798133544824602', '1798133544827206', '{"url":"http://127.0.0.1/admitted","description":"The case admitted","events":["invoice.*"],"format":"standard","trustedSince":1798133544824602,"backfilled":{"since":0,"until":9223372036854775807}}', E'\\x0166366462323830646461396434653232172ea48bb8aadec91b9bc4484bccdacd5607e95b2709b723a37c54a0b726063f90c2212240e8f9e72b1dd4eb0195edd81a82d136eb7b24b1d32623f44e84db182d318371c349552e6974782c63c4e4df9f6471f50ac85617fb5405b9571aa036f4a37477c806caabfb3f99ee97a9be86ea863165ac1c962a17711ead8f01c66ccd3ff9d4f1ef600e6776c43530a3');
INSERT INTO hookbus_endpoints VALUES ('4530249098308545947', 'authorized', 'active', '12678029500', '50', '1798133544753406', '1798133544753456', '{"url":"http://127.0.0.1/authorized","description":"The case authorized","events":["invoice.*"],"format":"standard","trustedSince":1798133544753406}', E'\\x016636646232383064646139643465323222380584e5cfe3f42b1d7d9ae798bb52a3df4ef72f2e87009dc9237034e4cbb95c2ef1b9f99df60e8cfc88bf4a517b94c5e7cfd41ecc11156f04583cacbb493045ad3f585b2f1555cd2ef92bcb732881716f5dddcd4ea1eed8e77540767ec47f4d3791a5561dc19f3290b9d0f0cbd7bd4bd576267c1ba50f0adb4601c16907f0a455aa0c7d1a1e1290e1372a72c1a0c10b1740ccb1a32bf99962190752b94461e48f30b945aa4514828f7c889cade23d0e439a741cee3b4eb9af8f21464130897d779f2a139888aea15b08b9219f4fcad77197febdb7810db0db733db7513a5e90c2182b158b6230ba0b20eb19ca6f752c491893df518b03fc72a5bb214fe3c131d6');
INSERT INTO hookbus_endpoints VALUES ('5955977056595209603', 'described', 'active', '7508260107', '21', '1798133544150126', '1798133544150164', '{"url":"http://127.0.0.1/described","description":"The case described","events":["invoice.*"],"format":"standard","trustedSince":1798133544150126}', E'\\x0166366462323830646461396434653232bd61f257b976a7492b3493da90a3f3c8d1560a5c41178cf466e392750c97db25076a58174b07151a49cc39edaf2d9a0cd216013169b6299cc90d7c559566234b98a2ce388b0308e40a51a7b6ec68f43cfd8d468df161e4cd6ac856e37c35aca5c704dd3d48fa4f47d450a607d9c54b3a0a3a396e2a9bc949456e911c7fbd6b15abc55b7d5e53664fd2be0e5f8bd7');
INSERT INTO hookbus_endpoints VALUES ('5979874545383291301', 'cancelled', 'active', '10742687088', '27', '1798133544327230', '1798133544327265', '{"url":"http://127.0.0.1/cancelled","description":"The case cancelled","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798133544327230}', E'\\x0166366462323830646461396434653232bfba5c4ec37a068bced8791cc9f8cded4ff96fb4efe04b0b36eab15b2d2a7c3cd77aa134f7d8cd0c4a4e5c1af45a517e43124b172e4e7dca1acff70c6ae376427f80732e465aeab44db78b01b6503c8d53b1d0fb5f7d41d433b4d71b20b31764ebe3cba27e7e0c312420e08da533f88b6217db426fa6a67d32418618448c54f1cbcd272e1062f6dca24d4d028b86');
INSERT INTO hookbus_endpoints VALUES ('6219472307638097329', 'leased', 'active', '3359458404', '7', '1798133543954551', '1798133543954565', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1798133543954551}', E'\\x0166366462323830646461396434653232db7f0b80534923083b7857f2765ce677561c56282fbd7d3c6549c8c134dbb6ade2ed977825a40ad3c2387ccd0250b3f4003c9839168f801d76b22f890eae4472c7eaf96f8dad9abecddada8bf60d354f8936acd051f121029c347b95add6d83d60ac4de1f6bbbabc0d0869ef9236a2e849af5ed97bad4e2cbb1d8168b49e10f9344a5bd93cc29fba0be603ccc807');
INSERT INTO hookbus_endpoints VALUES ('6465330100940795465', 'scheduled', 'active', '14459899666', '55', '1798133544766460', '1798133544766559', '{"url":"http://127.0.0.1/scheduled","description":"The case scheduled","events":["*"],"format":"standard","trustedSince":1798133544766460}', E'\\x01663664623238306464613964346532326dfd25453cc13c433d9dc8e95c24bfab10c9c8319617ec2e2f9cdbd03df481de4b3ae1d7ab5e8490201b089354525b0ccb23dad5c8da61ca4238de3c6840c9f377e1469882997338a2ef135058945fb4733caba884900774430e1552b6d65ca5c58ac46001413311c2809d083ba22406fdac45eb1228d9ea268143da59e493d8f73469053e553d893e93d792b1a9');
INSERT INTO hookbus_endpoints VALUES ('7155106535361278965', 'alerted', 'active', '6918410717', '11', '1798133543968546', '1798133543968575', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1798133543968546}', E'\\x0166366462323830646461396434653232b897a94221832452d991865b5f1634df8891b106b97c894ed0ba515794c2d8187829dc84ac756b36b6a0f2b246e228c116de9418d3b5e497759963b9039cdf1135ba2dc6549cdf4c53db7ac36004df4ba3fa78b7ab5561705ffd52ae');
INSERT INTO hookbus_endpoints VALUES ('7581499526825326633', 'reported', 'active', '3575803831', '8', '1798133543956512', '1798133543956530', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1798133543956512}', E'\\x0166366462323830646461396434653232d0a3d4bf3e4d0cc28038638e02cb2e450d3f10a7fe512dbc5d9fbdb087d574f27dc16b394060130d2609ad12f1501b6cab1cdefdcf8202eed7f282d6c4853ac9d248da96a98b1fe9f30635b7de42958866f0fbfeff27e597783a63240888cabc75adddf85681a4f13e37aad58c35f47c8620556b032e241248f2aee57cd5525c7ae7dfd45c82c78de537c04ea50a');
INSERT INTO hookbus_endpoints VALUES ('7963910467984815143', 'retrying', 'active', '3046674298', '6', '1798133543953271', '1798133543953322', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1798133543953271}', E'\\x0166366462323830646461396434653232be67f02d352c9ccc59d29ac5f5f7d984e52968d7622bd8d01ddfc5aad7110e8cbeca7c14fb11072ca2deb28fffef6d95f8af92273e29deaadfdf72593c81318170b97d476abce5e179352883a30d27d9a83b36df6a67884c6e69b8a543ea7d2861cf9b7b6a0254b72650c5d98ddc0f9131f81f010a0430ca5c8889fa61b08d85e388d6b4a5014cddbeb8344d2091');
INSERT INTO hookbus_endpoints VALUES ('83209957297531249', 'replayed', 'active', '2751406742', '5', '1798133543951639', '1798133543951698', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1798133543951639}', E'\\x016636646232383064646139643465323283c02a54068a06fcf86c2514cb3cbf663b9b6d8d44060d5e7fb51d29c599e3f371b65516a36a49bb3ed5aab3280045a3edcf8590bd344386c85e44b2a1c09cd54b32958a66e0b5d46ad4b6c5f8fedadd7d5a4ba3a0883f94838edfe9694844b243c299463750ef5272fb9dc5034e4803543b61a11f320550e76592becd5cf86b3926e611f53ca932decb56b6153e');
INSERT INTO hookbus_endpoints VALUES ('9218199709009844151', 'tested', 'active', '13675150748', '52', '1798133544755826', '1798133544755847', '{"url":"http://127.0.0.1/tested","description":"The case tested","events":["invoice.*"],"format":"standard","trustedSince":1798133544755826}', E'\\x0166366462323830646461396434653232fff46971f72ddb94409eb54510ea30c0eb96381b865457b40b29eb921af12625cd5f52a00a7d47daa92c190d3f8e9e0f801f0c51a881226455faa91e06d5220bc7cb1fe68086e09b22a5492a615ee331ad3b50cc00856928a2f747c218d191f93f3cfe29bfcc457d25e96ddf5e00721dd4b96555f4697b1027698aad2b2544d27ce936a1a5b9ab5823b1513070cb');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a2a91c742372978a3a3761add2a4a1', 'finished', '', 'invoice.paid', '', '', '1798133543971162', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c742574fd8ed735da4166475f', 'replayed', '', 'invoice.paid', '', '', '1798133543973312', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '2', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c74257f3b95679c569f67a048', 'retrying', '', 'invoice.paid', 'inv_1', '', '1798133543973952', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '3', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7426775c8d91b2de93796b4b', 'retrying', '', 'invoice.paid', 'inv_1', '', '1798133543974460', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '4', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c74287600bf441a0010dcd8dd', 'alerted', '', 'alert.created', 'alert_01a2a91c7427750682fc1e818882d40c', '', '1798133543975315', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613261393163373432373735303638326663316538313838383264343063222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32345431373a33323a32332e3937353331355a227d', 'alert_01a2a91c7427750682fc1e818882d40c', '5', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c742a77a5bfaefb1a3e81feb7', 'alerted', '', 'alert.acknowledged', 'alert_01a2a91c7427750682fc1e818882d40c', '', '1798133543977541', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613261393163373432373735303638326663316538313838383264343063222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032362d31322d32345431373a33323a32332e3937373534315a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032362d31322d32345431373a33323a32332e3937353331355a227d', 'alert_01a2a91c7427750682fc1e818882d40c', '6', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c742b7d6497eebddd59fcbd78', 'retained', '', 'alert.created', 'alert_01a2a91c742b7872ac5f728c38ee6c7c', '', '1798133543979532', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613261393163373432623738373261633566373238633338656536633763222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225265736f6c766564222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32345431373a33323a32332e3937393533325a227d', 'alert_01a2a91c742b7872ac5f728c38ee6c7c', '7', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c742d7733bd193240d1649cc8', 'retained', '', 'alert.resolved', 'alert_01a2a91c742b7872ac5f728c38ee6c7c', '', '1798133543980733', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613261393163373432623738373261633566373238633338656536633763222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225265736f6c766564222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a225245534f4c564544222c227265736f6c7665644174223a22323032362d31322d32345431373a33323a32332e3938303733335a222c227265736f6c7574696f6e223a22497420776173206e6f7468696e67222c22637265617465644174223a22323032362d31322d32345431373a33323a32332e3937393533325a227d', 'alert_01a2a91c742b7872ac5f728c38ee6c7c', '8', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7489788f990ea224836ccf9d', 'replayed', '', 'hookbus.delivery.failed', '', '', '1798133544073535', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161326139316337343235373466643865643733356461343136363437356630313237396630336561376561393731222c226576656e744964223a226576745f3031613261393163373432353734666438656437333564613431363634373566222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f30313237396630336561376561393731222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d', '', '9', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c74d77c4d8661ac6520327209', 'described', 'agt_1', 'invoice.paid', 'inv_1', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', 'inv_é/1', '10', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7582736c8f7003752fcda1ce', 'declined', '', 'audit.requested', '', '', '1798133544322214', '', '', 'false', '0', E'\\x7b7d', '', '11', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c75877e1c8838034deca31ce7', 'flushed', '', 'invoice.paid', '', '', '1798133544327882', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '12', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7588781caeef0f30797dea83', 'cancelled', '', 'invoice.paid', 'inv_1', '', '1798133544328507', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '13', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c758971e3ab4f2a8941a74017', 'cancelled', '', 'invoice.paid', 'inv_1', '', '1798133544329118', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '14', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c75897aa792feaaa6ebd012d2', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798133544329666', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '15', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c758a72e1983b074124e977f2', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798133544330180', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '16', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c758a7b339ed96c50e9a2ed88', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798133544330700', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '17', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c758d70b0a6b71da36558d862', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798133544333043', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '18', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c75c972d9815c42b028a96994', 'declined', '', 'invoice.paid', '', '', '1798133544393178', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '19', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c76147e008a1320863e64c5b9', 'leased', '', 'invoice.paid', '', '', '1798133544468875', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '20', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7616721490d6dcada5b3146f', 'leased', '', 'entry.booked', '', '', '1798133544470130', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d', '', '21', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c76617ab4990303d11ba585ca', 'reported', '', 'invoice.paid', '', '', '1798133544545669', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '22', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c766276e19875d22f153316bf', 'refused', '', 'invoice.paid', '', '', '1798133544546430', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '23', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c76637000a2ed8537abeb9b99', 'gone', '', 'invoice.paid', '', '', '1798133544547000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '24', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7663791e9749c624297bf0fb', 'handled', '', 'refund.issued', '', '', '1798133544547570', '', '', 'false', '0', E'\\x7b7d', '', '25', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c7726713bb777836621a26322', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '26', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c772877ce8d92f9fdc82e9c14', 'rotated', '', 'invoice.paid', '', '', '1798133544744488', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '27', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c772970cc8bf14d1031f9910f', 'unserved', '', 'entry.booked', '', '', '1798133544745050', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d', '', '28', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c772f7b33bdd114dd019abd36', 'handled', '', 'refund.issued', '', '', '1798133544751700', 'provider', '', 'true', '0', E'\\x7b7d', '', '29', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c77317f6890a6ed10f771ff71', 'authorized', '', 'invoice.paid', '', '', '1798133544753963', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '30', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c77347b379eb7d687de090524', 'tested', '', 'invoice.paid', '', '', '1798133544756701', '', '', 'false', '9218199709009844151', E'\\x7b226e756d626572223a302c226d656d6f223a22227d', '', '31', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c773c74bcb7cca37d5b77bd4a', 'alerted', '', 'alert.created', 'alert_01a2a91c773b76419eec1e9ae5ec66b3', '', '1798133544763399', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613261393163373733623736343139656563316539616535656336366233222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032362d31322d32345431373a33323a32342e3736333339395a227d', 'alert_01a2a91c773b76419eec1e9ae5ec66b3', '32', '0');
INSERT INTO hookbus_events VALUES ('evt_01a2a91c777671db8f45bbaa34b30226', 'admitted', '', 'invoice.paid', '', '', '1798133544822116', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '37', '0');
INSERT INTO hookbus_events VALUES ('evt_01a3439b3c407000b8671f2903824360', 'scheduled', '', 'Transaction.Captured', 'inv_1', 'txn_1:waits', '1800725544000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '33', '1800725544000000');
INSERT INTO hookbus_events VALUES ('evt_01a3439b3c407000b8671f2903824361', 'scheduled', '', 'transaction.status_changed', 'inv_1', 'Transaction.Captured
txn_1:waits', '1800725544000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '34', '-2');
INSERT INTO hookbus_events VALUES ('evt_01a3439b3c407000ba69fe13fa7f25f0', 'scheduled', '', 'Transaction.Captured', 'inv_1', 'evt_01a3439b3c407000ba69fe13fa7f25f0
txn_1:cancelled', '1800725544000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '35', '-1');
INSERT INTO hookbus_events VALUES ('evt_01a3439b3c407000ba69fe13fa7f25f1', 'scheduled', '', 'transaction.status_changed', 'inv_1', 'evt_01a3439b3c407000ba69fe13fa7f25f1
txn_1:cancelled', '1800725544000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '36', '-1');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('2222307653796699827', '1798133544355294', '1798133544355294');
INSERT INTO hookbus_failing VALUES ('5979874545383291301', '1798133544354918', '1798133544354918');
INSERT INTO hookbus_failing VALUES ('7963910467984815143', '1798133544040594', '1798133544040594');
INSERT INTO hookbus_failing VALUES ('83209957297531249', '1798133544040291', '1798133544040291');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('45', 'evt_01a2a91c7726713bb777836621a26322', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('46', 'evt_01a2a91c772877ce8d92f9fdc82e9c14', 'rotated', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('47', 'evt_01a2a91c772970cc8bf14d1031f9910f', 'unserved', '', 'entry.booked', '', '19', 'false', '0');
INSERT INTO hookbus_intake VALUES ('48', 'evt_01a2a91c742574fd8ed735da4166475f', 'replayed', '', 'invoice.paid', '', '52', 'false', '83209957297531249');
INSERT INTO hookbus_intake VALUES ('49', 'evt_01a2a91c772f7b33bdd114dd019abd36', 'handled', '', 'refund.issued', '', '2', 'true', '0');
INSERT INTO hookbus_intake VALUES ('51', 'evt_01a2a91c77317f6890a6ed10f771ff71', 'authorized', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('53', 'evt_01a2a91c77347b379eb7d687de090524', 'tested', '', 'invoice.paid', '', '22', 'false', '9218199709009844151');
INSERT INTO hookbus_intake VALUES ('54', 'evt_01a2a91c773c74bcb7cca37d5b77bd4a', 'alerted', '', 'alert.created', 'alert_01a2a91c773b76419eec1e9ae5ec66b3', '263', 'false', '0');
INSERT INTO hookbus_intake VALUES ('56', 'evt_01a2a91c75897aa792feaaa6ebd012d2', 'backfilled', '
backfill', 'invoice.paid', 'inv_1', '52', 'false', '1386203987512753907');
INSERT INTO hookbus_intake VALUES ('57', 'evt_01a2a91c758a72e1983b074124e977f2', 'backfilled', '
backfill', 'invoice.paid', 'inv_1', '52', 'false', '1386203987512753907');
INSERT INTO hookbus_intake VALUES ('58', 'evt_01a2a91c777671db8f45bbaa34b30226', 'admitted', '', 'invoice.paid', '', '52', 'false', '0');

DELETE FROM hookbus_marks;

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c74257f3b95679c569f67a048', '7963910467984815143', 'retrying', 'invoice.paid', 'inv_1', '52', '3', '1798133574061330', '0', '0', '1', '1798133544040594', '0', 'true', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c7426775c8d91b2de93796b4b', '7963910467984815143', 'retrying', 'invoice.paid', 'inv_1', '52', '4', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c7582736c8f7003752fcda1ce', '-4204623844431925882', 'declined', 'audit.requested', '', '2', '2097164', '1798133544405699', '0', '0', '0', '0', '0', 'true', 'false', '1798133544380699', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c75877e1c8838034deca31ce7', '2222307653796699827', 'flushed', 'invoice.paid', '', '52', '2097165', '1829669544376264', '0', '0', '2', '1798133544355294', '0', 'true', 'false', '0', 'false', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c7588781caeef0f30797dea83', '5979874545383291301', 'cancelled', 'invoice.paid', 'inv_1', '52', '2097166', '1829669544376811', '0', '0', '2', '1798133544354918', '0', 'true', 'false', '0', 'true', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c758971e3ab4f2a8941a74017', '5979874545383291301', 'cancelled', 'invoice.paid', 'inv_1', '52', '2097167', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c758d70b0a6b71da36558d862', '1386203987512753907', 'backfilled', 'invoice.paid', 'inv_1', '52', '2097168', '1798133544350850', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c76147e008a1320863e64c5b9', '6219472307638097329', 'leased', 'invoice.paid', '', '52', '3145745', '1798133544480071', '4046148151295727232', '1798133569480071', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c7616721490d6dcada5b3146f', '-138484540444757245', 'leased', 'entry.booked', '', '17', '3145746', '1798133544480071', '4046148151295727233', '1798133569480071', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c76617ab4990303d11ba585ca', '7581499526825326633', 'reported', 'invoice.paid', '', '52', '4194323', '1798133544554412', '3980908605451970610', '1798133569554412', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c766276e19875d22f153316bf', '3325790814868752149', 'refused', 'invoice.paid', '', '52', '4194324', '1798133544554412', '3980908605451970611', '1798133569554412', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c76637000a2ed8537abeb9b99', '1661942558552214407', 'gone', 'invoice.paid', '', '52', '4194325', '1798133544554412', '3980908605451970612', '1798133569554412', '0', '0', '0', 'false', 'false', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2a91c7663791e9749c624297bf0fb', '-3468864933399162780', 'handled', 'refund.issued', '', '2', '4194326', '1798133544554412', '3980908605451970613', '1798133569554412', '0', '0', '0', 'false', 'false', '0', 'false', 'false');

DELETE FROM hookbus_receipts;
INSERT INTO hookbus_receipts VALUES ('evt_01a2a91c7663791e9749c624297bf0fb', '-3468864933399162780', '3980908605451970613');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '3980908605451970610', 'N4GPO43BTHSHIRZXALEA3P6IB5 vm:1740', '0', '5242902', '', '1798133544556384', '');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('2', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333938303930383630353435313937303631312c22737461747573223a2270656e64696e67222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383133333534343638313832382c226475726174696f6e223a353439343030302c22737461747573436f6465223a3530332c226572726f72223a2274686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65222c22726573706f6e7365223a22626d3930494735766479442f41416f3d222c2272657175657374223a224165534377726e4a374a67444a476830644841364c7938784d6a63754d4334774c6a4576636d566d64584e6c5a41634942415543437859784e7a6b344d544d7a4e545130436a74324d5378435a466c484e316f35615667794e6b4a5659555a4d616c6c5a6330744459556b7653484e6b4b304656643167764d47684f4e793872596c704e50516b4142774d4741555637496e5235634755694f694a70626e5a7661574e6c4c6e4268615751694c434a306157316c63335268625841694f6949794d4449324c5445794c544930564445334f6a4d794f6a49304c6a55304e6c6f694c434a6b59585268496a6f414e4146394141413d227d2c2272657472794174223a313739383133333534383734343838312c22776169746564223a333431363433367d5d7d');
INSERT INTO hookbus_reports VALUES ('3', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333938303930383630353435313937303631302c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383133333534343638313732332c226475726174696f6e223a363035303030302c22737461747573436f6465223a3230302c2272657175657374223a224166754277726e4a374a67444a576830644841364c7938784d6a63754d4334774c6a4576636d567762334a305a575148437859784e7a6b344d544d7a4e545130436a74324d5378345a56413155325a6a5456466f5a32744c537a42755369746d536b564254577061646b747864553942596b7069525739494d5773315233704650516b4142774d474151674542514a4665794a306558426c496a6f696157353262326c6a5a53357759576c6b4969776964476c745a584e3059573177496a6f694d6a41794e6930784d6930794e4651784e7a6f7a4d6a6f794e4334314e445661496977695a474630595349364144514266514141227d2c22776169746564223a333331323731317d2c7b226c65617365223a333938303930383630353435313937303631322c22737461747573223a226661696c6564222c22726561736f6e223a2274686520656e64706f696e7420616e7377657265642034313020476f6e65222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383133333534343638313638322c226475726174696f6e223a363135323030302c22737461747573436f6465223a3431302c226572726f72223a2274686520656e64706f696e7420616e7377657265642034313020476f6e65222c2272657175657374223a2241644b4277726e4a374a674449576830644841364c7938784d6a63754d4334774c6a45765a3239755a5163484177594243415146416773574d5463354f44457a4d7a55304e416f37646a45735431466d616b5a79615764695247744c4f54426c515755765269743354327332536b4e72616b525a567a645a4d306c454e6a464261484e555754304a41455637496e5235634755694f694a70626e5a7661574e6c4c6e4268615751694c434a306157316c63335268625841694f6949794d4449324c5445794c544930564445334f6a4d794f6a49304c6a55304e316f694c434a6b59585268496a6f414e4146394141413d227d2c22676f6e65223a747275652c22776169746564223a333237333930337d5d7d');

DELETE FROM hookbus_retention;
INSERT INTO hookbus_retention VALUES ('alerts', '9223372036854775', '1798133544759845');
INSERT INTO hookbus_retention VALUES ('outbox', '7776000000000', '1798133544678470');

DELETE FROM hookbus_revisions;
INSERT INTO hookbus_revisions VALUES ('10742687088');
INSERT INTO hookbus_revisions VALUES ('11245782961');
INSERT INTO hookbus_revisions VALUES ('11695580463');
INSERT INTO hookbus_revisions VALUES ('12160333587');
INSERT INTO hookbus_revisions VALUES ('12488028573');
INSERT INTO hookbus_revisions VALUES ('12678029500');
INSERT INTO hookbus_revisions VALUES ('13675150748');
INSERT INTO hookbus_revisions VALUES ('14459899666');
INSERT INTO hookbus_revisions VALUES ('14601303597');
INSERT INTO hookbus_revisions VALUES ('15606526602');
INSERT INTO hookbus_revisions VALUES ('16336327735');
INSERT INTO hookbus_revisions VALUES ('16558700551');
INSERT INTO hookbus_revisions VALUES ('17263263575');
INSERT INTO hookbus_revisions VALUES ('1767962414');
INSERT INTO hookbus_revisions VALUES ('2446605027');
INSERT INTO hookbus_revisions VALUES ('2512420320');
INSERT INTO hookbus_revisions VALUES ('2751406742');
INSERT INTO hookbus_revisions VALUES ('3046674298');
INSERT INTO hookbus_revisions VALUES ('3359458404');
INSERT INTO hookbus_revisions VALUES ('3575803831');
INSERT INTO hookbus_revisions VALUES ('3945577087');
INSERT INTO hookbus_revisions VALUES ('4317413331');
INSERT INTO hookbus_revisions VALUES ('5379175247');
INSERT INTO hookbus_revisions VALUES ('5926023661');
INSERT INTO hookbus_revisions VALUES ('6918410717');
INSERT INTO hookbus_revisions VALUES ('7508260107');
INSERT INTO hookbus_revisions VALUES ('7862330544');
INSERT INTO hookbus_revisions VALUES ('8622512024');
INSERT INTO hookbus_revisions VALUES ('887445213');
INSERT INTO hookbus_revisions VALUES ('8904627999');
INSERT INTO hookbus_revisions VALUES ('9851907274');

DELETE FROM hookbus_rounds;
INSERT INTO hookbus_rounds VALUES ('3980908605451970611');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '2');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '3');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '4');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('f877104adde22e8f', '17263263575', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1798131600000000', '7155106535361278965', '2', '0');
INSERT INTO hookbus_tallies VALUES ('cancelled', '1798131600000000', '5979874545383291301', '0', '2');
INSERT INTO hookbus_tallies VALUES ('described', '1798131600000000', '5955977056595209603', '1', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1798131600000000', '2075207810235060937', '1', '0');
INSERT INTO hookbus_tallies VALUES ('flushed', '1798131600000000', '2222307653796699827', '0', '2');
INSERT INTO hookbus_tallies VALUES ('replayed', '1798131600000000', '83209957297531249', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1798131600000000', '7963910467984815143', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_events_seq', 37);

SELECT setval('hookbus_intake_seq_seq', 59);

SELECT setval('hookbus_reports_seq_seq', 3);
