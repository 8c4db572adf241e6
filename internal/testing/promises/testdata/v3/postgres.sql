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

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 5);
-- Release 1 cannot, and with this refuses to start.
INSERT INTO hookbus_schema VALUES ('outbox', 2);

-- What other processes are waiting for the leader to do. Ids sort by time. The answer is
-- empty until the leader has done it, and whoever gave the command then deletes the row.
CREATE TABLE hookbus_commands (
    id     text COLLATE "C" PRIMARY KEY,
    body   text NOT NULL,
    answer text NOT NULL DEFAULT ''
) WITH (vacuum_truncate = false);

-- What each endpoint's tenant was last told of it: that it has been failing since then, or if
-- that is zero that it has recovered.
CREATE TABLE hookbus_episodes (
    endpoint     bigint PRIMARY KEY,
    since        bigint NOT NULL,
    announced_at bigint NOT NULL
);

-- Code that knows no commands sets the term to itself before it changes the queue. That ends
-- the term of a leader that expects to be the only one who does.
CREATE FUNCTION hookbus_end_term() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.term := OLD.term + 1;
    RETURN NEW;
END $$;
-- The relay's table is locked first, which lets a round under way finish.
ALTER TABLE hookbus_relay ADD COLUMN reviewed_at bigint NOT NULL DEFAULT 0, ADD COLUMN behind_since bigint NOT NULL DEFAULT 0;
CREATE TRIGGER hookbus_end_term BEFORE UPDATE OF term ON hookbus_relay FOR EACH ROW
WHEN (NEW.term = OLD.term AND OLD.holder LIKE 'v3.%') EXECUTE FUNCTION hookbus_end_term();

ALTER TABLE hookbus_queue ADD COLUMN planned_at bigint NOT NULL DEFAULT 0, ADD COLUMN began_at bigint NOT NULL DEFAULT 0,
    ADD COLUMN extra integer NOT NULL DEFAULT 0, ADD COLUMN lapses integer NOT NULL DEFAULT 0,
    ADD COLUMN replayed bigint NOT NULL DEFAULT 0, ADD COLUMN undecided boolean NOT NULL DEFAULT false;
ALTER TABLE hookbus_deliveries ADD COLUMN undecided boolean NOT NULL DEFAULT false;

-- Release 1 has leased an endpoint's fresh entries by a mark of how far the leases reach. The number
-- of such a lease is its entry's position.
UPDATE hookbus_queue AS q SET lease = q.position, leased_until = m.leased_until, fresh = false
FROM hookbus_marks m WHERE q.endpoint = m.endpoint AND q.fresh AND q.due_at > 0 AND q.due_at <= m.due_at
    AND (q.due_at < m.due_at OR q.position <= m.position);
DELETE FROM hookbus_marks;

CREATE TYPE hookbus_episode AS (endpoint bigint, since bigint, announced_at bigint);
CREATE TYPE hookbus_entry_row AS (
    event_id text, endpoint bigint, tenant text, type text, ordering_key text, size bigint, position bigint,
    due_at bigint, lease bigint, leased_until bigint, attempts bigint, first_attempt_at bigint, replays bigint,
    logged boolean, declined_since bigint, cancelled boolean, planned_at bigint, extra integer, lapses integer, began_at bigint,
    replayed bigint, undecided boolean
);

-- Platform is the other tenant, if any, whose endpoints get an event too. Scheduled marks the request
-- of a scheduled event that has an ordering key, which may be behind those of events that were
-- published after its time. The events are locked before the intake, as a publisher locks them.
ALTER TABLE hookbus_events ADD COLUMN platform text COLLATE "C" NOT NULL DEFAULT '';
ALTER TABLE hookbus_intake ADD COLUMN scheduled boolean NOT NULL DEFAULT false, ADD COLUMN platform text NOT NULL DEFAULT '';
CREATE INDEX hookbus_intake_scheduled ON hookbus_intake (tenant, ordering_key, seq) WHERE scheduled;

-- The oldest requests and reports within ranges of their numbers, the state, the unanswered commands,
-- and the time of the first scheduled event after a place. The kind of each row says which it is. The
-- lower bounds also bound the deleted rows that an old snapshot keeps in the way.
CREATE FUNCTION hookbus_poll_work(
    request_from bigint[], request_to bigint[], most_requests bigint, report_from bigint[], report_to bigint[], most_reports bigint,
    commands_after text, most_commands bigint, after_due bigint, after_seq bigint, until bigint
) RETURNS TABLE (
    kind text, seq bigint, event_id text, tenant text, agent text, type text, ordering_key text, size bigint,
    local boolean, target bigint, platform text, body bytea
)
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off SET lock_timeout = '800ms'
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT 'request', i.*, NULL::bytea FROM unnest(request_from, request_to) r (low, high), LATERAL (
        SELECT i.seq, i.event_id, i.tenant, i.agent, i.type, i.ordering_key, i.size, i.local, i.target, i.platform
        FROM hookbus_intake i WHERE i.seq BETWEEN r.low AND r.high ORDER BY i.seq LIMIT most_requests
    ) i LIMIT most_requests;
    RETURN QUERY SELECT 'report', o.seq, '', '', '', '', '', 0::bigint, false, 0::bigint, '', o.body
    FROM unnest(report_from, report_to) r (low, high), LATERAL (
        SELECT o.seq, o.body FROM hookbus_reports o WHERE o.seq BETWEEN r.low AND r.high ORDER BY o.seq LIMIT most_reports
    ) o LIMIT most_reports;
    RETURN QUERY SELECT 'state', s.revision, '', '', '', '', '', pg_snapshot_xmin(snapshot)::text::bigint, false,
        pg_snapshot_xmax(snapshot)::text::bigint, '', NULL::bytea
    FROM hookbus_state s, pg_current_snapshot() snapshot;
    RETURN QUERY (
        SELECT 'command', 0::bigint, c.id::text COLLATE "default", '', '', c.body, '', 0::bigint, false, 0::bigint, '', NULL::bytea
        FROM hookbus_commands c WHERE c.id > commands_after AND c.answer = '' ORDER BY c.id LIMIT most_commands
    ) UNION ALL SELECT 'due', coalesce((
        SELECT e.due_at FROM hookbus_events e
        WHERE e.due_at > 0 AND e.due_at < until AND (e.due_at, e.seq) > (after_due, after_seq) ORDER BY e.due_at, e.seq LIMIT 1
    ), until), '', '', '', '', '', 0, false, 0, '', NULL;
END $$;

-- This is hookbus_load as it was.
CREATE FUNCTION hookbus_read_events(ids text[]) RETURNS SETOF hookbus_events
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM hookbus_events WHERE id = ANY (ids);
END $$;

-- An earlier release would leave a shared event's platform out, or send to it without saying whose
-- event it is. So its dispatchers, which read events with this, find none and decline,
CREATE OR REPLACE FUNCTION hookbus_load(ids text[]) RETURNS SETOF hookbus_events
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM hookbus_events WHERE id = ANY (ids) AND platform = '';
END $$;

-- and its relay has to set the event's requests aside.
CREATE FUNCTION hookbus_keep_shared() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT holder <> '' AND holder NOT LIKE 'v3.%' FROM hookbus_relay) THEN
        IF (SELECT platform FROM hookbus_events WHERE id = OLD.event_id) <> '' THEN
            RAISE 'a shared event needs a relay of hookbus release 3' USING ERRCODE = 'check_violation';
        END IF;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER hookbus_keep_shared AFTER DELETE ON hookbus_intake FOR EACH ROW
WHEN (OLD.platform <> '' OR OLD.target > 0) EXECUTE FUNCTION hookbus_keep_shared();

-- A relay of release 1 that is still running polls with this, and so grants no more leases.
CREATE OR REPLACE FUNCTION hookbus_poll(most bigint) RETURNS SETOF hookbus_intake LANGUAGE plpgsql AS $$
BEGIN
    RAISE 'these tables are of hookbus release 3, beside which release 1 cannot run (stop this process)';
END $$;

CREATE OR REPLACE FUNCTION hookbus_release(ids text[], twins text[]) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    due bigint;
    one text;
BEGIN
    FOR i IN 1 .. cardinality(ids) LOOP
        SELECT due_at INTO due FROM hookbus_events WHERE id = ids[i] FOR UPDATE SKIP LOCKED;
        CONTINUE WHEN NOT FOUND OR due <= 0;
        FOREACH one IN ARRAY ARRAY[ids[i], twins[i]] LOOP
            WITH published AS (
                UPDATE hookbus_events SET due_at = 0, seq = nextval('hookbus_events_seq') WHERE id = one
                RETURNING id, tenant, agent, type, ordering_key, length(payload), local, target, platform, ordering_key <> ''
            )
            INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform, scheduled) SELECT * FROM published;
        END LOOP;
    END LOOP;
END $$;

-- Applies a round. It fails with the code HB001 if its term is over, and with HB004 if a row is
-- not as the round expects. The relay's row is waited for while no other is held. Any later
-- lock is given up on after patience_ms, before a deadlock could be blamed on the application.
CREATE FUNCTION hookbus_commit_round(
    in_term bigint, round bigint, at_time bigint, patience_ms bigint, renewals hookbus_renewal[],
    served bigint[], served_ids text, reports bigint[],
    removed hookbus_key[], added hookbus_entry_row[], changed hookbus_entry_row[], results hookbus_log_row[], requests bytea,
    streaks hookbus_streak[], tallies hookbus_tally[], events hookbus_event_row[], payloads bytea,
    command text, its_answer text, kept text[], unhandled hookbus_key[], undecided_results hookbus_key[], unlogged hookbus_key[],
    episodes hookbus_episode[], review_at bigint, review_behind bigint
) RETURNS void
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off SET lock_timeout = 0
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
DECLARE
    deleted_ids text := '';
    n bigint;
    ignored text;
    one hookbus_key;
BEGIN
    -- A round that logs and answers nothing is only decided again if a crash loses it.
    IF cardinality(results) + cardinality(tallies) = 0 AND command = '' THEN
        SET LOCAL synchronous_commit = off;
    END IF;
    -- Each version of the relay's row is in the way for as long as a snapshot can see
    -- it, so most rounds only lock the row.
    IF cardinality(renewals) > 0 THEN
        UPDATE hookbus_relay SET clock = at_time, expires_at = (renewals[1]).expires_at, counter = (renewals[1]).counter,
            stalled = (renewals[1]).stalled, refused = (renewals[1]).refused,
            reviewed_at = CASE WHEN review_at > 0 THEN review_at ELSE reviewed_at END,
            behind_since = CASE WHEN review_at > 0 THEN review_behind ELSE behind_since END
        WHERE id = 1 AND term = in_term;
    ELSE
        PERFORM FROM hookbus_relay WHERE id = 1 AND term = in_term FOR SHARE;
    END IF;
    IF FOUND THEN
        UPDATE hookbus_rounds SET number = round WHERE number = round - 1;
    END IF;
    ignored := set_config('lock_timeout', patience_ms::text, true);
    IF FOUND AND cardinality(served) > 0 THEN
        WITH deleted AS (DELETE FROM hookbus_intake WHERE seq = ANY (served) RETURNING seq, event_id)
        SELECT string_agg(event_id, ',' ORDER BY seq) INTO deleted_ids FROM deleted;
    END IF;
    IF NOT FOUND OR deleted_ids IS DISTINCT FROM served_ids THEN
        RAISE 'the relay''s term is over' USING ERRCODE = 'HB001';
    END IF;
    IF cardinality(reports) > 0 THEN
        DELETE FROM hookbus_reports WHERE seq = ANY (reports);
        GET DIAGNOSTICS n = ROW_COUNT;
        IF n < cardinality(reports) THEN
            RAISE 'the database has gone back' USING ERRCODE = 'HB001';
        END IF;
    END IF;

    -- A row that is found by its ctid is skipped if another transaction has just updated it.
    IF cardinality(removed) > 0 THEN
        DELETE FROM hookbus_queue WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM hookbus_queue WHERE event_id = k.event_id AND endpoint = k.endpoint) FROM unnest(removed) k
        ));
        GET DIAGNOSTICS n = ROW_COUNT;
        IF n < cardinality(removed) THEN
            RAISE 'an entry that was to be deleted' USING ERRCODE = 'HB004';
        END IF;
    END IF;
    IF cardinality(added) > 0 THEN
        INSERT INTO hookbus_queue (
            event_id, endpoint, tenant, type, ordering_key, size, position, due_at, lease, leased_until, attempts,
            first_attempt_at, replays, logged, declined_since, cancelled, planned_at, extra, lapses, began_at, replayed,
            undecided, fresh
        ) SELECT *, false FROM unnest(added);
    END IF;
    IF cardinality(changed) > 0 THEN
        WITH c AS MATERIALIZED (
            SELECT c.*, (SELECT ctid FROM hookbus_queue WHERE event_id = c.event_id AND endpoint = c.endpoint) AS place
            FROM unnest(changed) c
        )
        UPDATE hookbus_queue q SET
            position = c.position, due_at = c.due_at, lease = c.lease, leased_until = c.leased_until, attempts = c.attempts,
            first_attempt_at = c.first_attempt_at, replays = c.replays, logged = c.logged, declined_since = c.declined_since,
            cancelled = c.cancelled, planned_at = c.planned_at, extra = c.extra, lapses = c.lapses, began_at = c.began_at,
            replayed = c.replayed, undecided = c.undecided, fresh = false
        FROM c WHERE q.ctid = c.place;
        GET DIAGNOSTICS n = ROW_COUNT;
        IF n < cardinality(changed) THEN
            RAISE 'an entry that was to be updated' USING ERRCODE = 'HB004';
        END IF;
    END IF;

    -- By now a handler's transaction has either committed its receipt, or never will.
    IF command <> '' THEN
        UPDATE hookbus_commands SET answer = its_answer WHERE id = command AND answer = '';
        IF NOT FOUND THEN
            RAISE 'the command' USING ERRCODE = 'HB004';
        END IF;
        PERFORM FROM hookbus_events WHERE id = ANY (kept) AND erasure = '' FOR SHARE;
        GET DIAGNOSTICS n = ROW_COUNT;
        IF n < cardinality(kept) OR EXISTS (
            SELECT FROM unnest(unhandled) k, LATERAL (
                SELECT FROM hookbus_receipts WHERE event_id = k.event_id AND endpoint = k.endpoint LIMIT 1
            ) r
        ) THEN
            RAISE 'an event or a receipt' USING ERRCODE = 'HB004';
        END IF;
    END IF;

    IF cardinality(results) > 0 THEN
        INSERT INTO hookbus_attempts
        SELECT d.* FROM unnest(results) r, LATERAL (
            SELECT event_id, endpoint, serial, number, started_at, duration, status_code, error, response, request
            FROM hookbus_deliveries WHERE event_id = r.event_id AND endpoint = r.endpoint AND number > 0 LIMIT 1
        ) d WHERE r.replaces;
        -- First outcomes need no search for a row to replace.
        IF NOT EXISTS (SELECT FROM unnest(results) r WHERE r.replaces) THEN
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
            updated_at = at_time, serial = d.serial + 1, undecided = false;
    END IF;
    FOREACH one IN ARRAY undecided_results LOOP
        UPDATE hookbus_deliveries SET undecided = true WHERE event_id = one.event_id AND endpoint = one.endpoint;
    END LOOP;
    FOREACH one IN ARRAY unlogged LOOP
        DELETE FROM hookbus_attempts WHERE event_id = one.event_id AND endpoint = one.endpoint;
        DELETE FROM hookbus_deliveries WHERE event_id = one.event_id AND endpoint = one.endpoint;
    END LOOP;

    IF cardinality(streaks) > 0 THEN
        INSERT INTO hookbus_failing SELECT * FROM unnest(streaks)
        ON CONFLICT (endpoint) DO UPDATE SET since = excluded.since, latest = excluded.latest;
    END IF;
    IF cardinality(episodes) > 0 THEN
        INSERT INTO hookbus_episodes SELECT * FROM unnest(episodes)
        ON CONFLICT (endpoint) DO UPDATE SET since = excluded.since, announced_at = excluded.announced_at;
    END IF;
    IF cardinality(tallies) > 0 THEN
        INSERT INTO hookbus_tallies AS t SELECT * FROM unnest(tallies) u
        WHERE (SELECT tenant FROM hookbus_endpoints WHERE id = u.endpoint) IS DISTINCT FROM ''
        ON CONFLICT (tenant, hour, endpoint) DO UPDATE SET
            succeeded = t.succeeded + excluded.succeeded, failed = t.failed + excluded.failed;
    END IF;
    IF cardinality(events) > 0 THEN
        PERFORM hookbus_store(events, payloads, true, false);
    END IF;
END $$;

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 6);

-- Logical replication copies rows, and leaves the sequences behind. So the first statement that
-- draws a number after a server has started makes them all jump ahead, whether or not the
-- database has moved. This holds the start of the server on which they last did. It is a sequence
-- so that it is left behind with the others, and so that no snapshot or rollback hides it.
CREATE SEQUENCE hookbus_server_start;
GRANT SELECT ON SEQUENCE hookbus_server_start TO PUBLIC;

-- Moves the sequences past every number that was drawn, on any server. It does nothing unless one
-- is behind its rows, or the caller is drawing the server's first number. It runs as its owner,
-- since the application's role need not have the right to set a sequence.
CREATE FUNCTION hookbus_catch_up(drawing boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET jit = off SET enable_seqscan = off AS $$
DECLARE
    -- More than can be drawn while this runs, or lie between the newest event and the highest.
    margin CONSTANT bigint := 1000000;
    started CONSTANT bigint := date_part('epoch', pg_postmaster_start_time()) * 1e6::float8;
    -- Numbers rise more slowly than the clock, so it is above those whose rows have been deleted.
    highest bigint := date_part('epoch', clock_timestamp()) * 1e6::float8;
    behind boolean;
    counters regclass[];
    counter regclass;
    query text;
    used bigint;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('hookbus_catch_up'), hashtext(current_schema()::text));
    behind := drawing AND pg_sequence_last_value('hookbus_server_start') IS DISTINCT FROM started;
    FOR counter, query IN
        SELECT name::regclass, 'SELECT max(seq) FROM ' || tgrelid::regclass::text || ' WHERE seq > $1'
        FROM pg_trigger, pg_get_serial_sequence(tgrelid::regclass::text, 'seq') name
        WHERE tgfoid = 'hookbus_before_drawing'::regproc::oid AND name IS NOT NULL
        UNION ALL VALUES
            ('hookbus_intake_seq_seq'::regclass, 'SELECT max(after_seq) FROM hookbus_endpoints'),
            ('hookbus_events_seq', 'SELECT max(seq) FROM (SELECT seq FROM hookbus_events ORDER BY id DESC LIMIT 1000) newest')
    LOOP
        EXECUTE query INTO used USING coalesce(pg_sequence_last_value(counter), 0);
        behind := behind OR used > coalesce(pg_sequence_last_value(counter), 0);
        highest := greatest(highest, used, pg_sequence_last_value(counter));
        counters := array_append(counters, counter);
    END LOOP;
    IF behind THEN
        PERFORM setval(one, highest + margin) FROM (SELECT DISTINCT pg_catalog.unnest(counters)) every (one);
        PERFORM setval('hookbus_server_start', started) WHERE drawing;
    END IF;
    -- Undoing this block frees its locks, however long the caller's transaction lasts, and
    -- leaves the sequences as they are.
    RAISE SQLSTATE 'HB100';
EXCEPTION WHEN SQLSTATE 'HB100' THEN
END $$;

-- These two do nothing from a renaming of the schema until hookbus_settle is called, which an
-- earlier release never does.
CREATE FUNCTION hookbus_before_drawing() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    IF to_regclass(TG_TABLE_NAME::text) = TG_RELID THEN
        PERFORM hookbus_catch_up(true);
    END IF;
    RETURN NULL;
END $$;

-- Runs for a row that comes by replication. Its number was drawn elsewhere, so the sequences must
-- jump again, even if this server has been the primary since it started.
CREATE FUNCTION hookbus_replicated() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    IF to_regclass(TG_TABLE_NAME::text) = TG_RELID THEN
        PERFORM setval('hookbus_server_start', 1, false);
    END IF;
    RETURN NEW;
END $$;

-- This runs inside COMMIT, when the search_path is the handler's. The setting hookbus.path has
-- the outbox's schemas, unless an earlier release has sealed the receipt.
CREATE OR REPLACE FUNCTION hookbus_require_lease() RETURNS trigger
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
    own CONSTANT text := current_setting('search_path');
    ignored text := set_config('search_path', coalesce(nullif(current_setting('hookbus.path', true), ''), own), true);
BEGIN
    PERFORM FROM hookbus_queue WHERE event_id = NEW.event_id AND endpoint = NEW.endpoint
        AND lease = NEW.lease AND NOT cancelled FOR SHARE;
    IF NOT FOUND THEN
        RAISE 'the delivery was cancelled, or its lease has ended' USING ERRCODE = 'HB003';
    END IF;
    ignored := set_config('search_path', own, true);
    RETURN NULL;
END $$;

-- Ties each function that runs as its owner to the outbox's schema, so that no caller chooses what
-- its names mean, and has the sequences catch up before a row is added to a table with a column
-- seq. It changes only what is amiss, and works on the outbox that the search_path leads to.
--
-- Every migration that adds such a function or table ends by calling it. So does opening a
-- store, since the schema may have been renamed.
CREATE FUNCTION hookbus_settle() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    schemas oid[];
    path text;
    statement text;
BEGIN
    -- A migration creates its objects in the first schema of the path, which need not be
    -- where the earlier ones are.
    SELECT array_agg(n.oid), string_agg(quote_ident(nspname), ', ' ORDER BY place) || ', pg_temp' INTO schemas, path
    FROM unnest(current_schemas(false)) WITH ORDINALITY s (name, place) JOIN pg_namespace n ON nspname = name
    WHERE NOT EXISTS (SELECT FROM pg_class WHERE relname = 'hookbus_schema' AND relnamespace = n.oid AND oid <> 'hookbus_schema'::regclass)
        AND (EXISTS (SELECT FROM pg_class WHERE relname LIKE 'hookbus%' AND relnamespace = n.oid)
            OR EXISTS (SELECT FROM pg_proc WHERE proname LIKE 'hookbus%' AND pronamespace = n.oid));

    FOR statement IN
        SELECT format('ALTER FUNCTION %s SET search_path = %s', oid::regprocedure, path) FROM pg_proc
        WHERE proname ~ '^hookbus_' AND prosecdef AND pronamespace = ANY (schemas)
            AND ('search_path=' || path = ANY (proconfig)) IS NOT TRUE
        UNION ALL (
            SELECT format($sql$
                CREATE TRIGGER hookbus_before_drawing BEFORE INSERT ON %1$s
                WHEN (pg_sequence_last_value('hookbus_server_start')
                    IS DISTINCT FROM (date_part('epoch', pg_postmaster_start_time()) * '1e6'::float8)::bigint)
                EXECUTE FUNCTION hookbus_before_drawing();
                CREATE TRIGGER hookbus_replicated BEFORE INSERT ON %1$s
                FOR EACH ROW WHEN (pg_sequence_last_value('hookbus_server_start') IS NOT NULL)
                EXECUTE FUNCTION hookbus_replicated();
                ALTER TABLE %1$s ENABLE REPLICA TRIGGER hookbus_replicated$sql$, c.oid::regclass)
            FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = 'seq' AND atttypid = 'bigint'::regtype
            WHERE relname ~ '^hookbus_' AND relkind = 'r' AND relnamespace = ANY (schemas)
                AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = 'hookbus_before_drawing')
            ORDER BY relname -- The events before the intake, as a publisher locks them.
        )
    LOOP
        PERFORM pg_advisory_xact_lock(hashtext('hookbus_schema'), hashtext(current_schema()));
        EXECUTE statement;
    END LOOP;
END $$;

SELECT hookbus_settle();

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 7);

-- The first version of its payloads that the application has listed. An event or an endpoint
-- that names none has this one, even once the application has dropped it.
CREATE TABLE hookbus_first_version (
    id   integer PRIMARY KEY CHECK (id = 1),
    name text NOT NULL
);

ALTER TABLE hookbus_endpoints ADD COLUMN version text NOT NULL DEFAULT '';
ALTER TABLE hookbus_events ADD COLUMN version text NOT NULL DEFAULT '';

-- This is hookbus_store with each event's version and platform, where it has one.
CREATE FUNCTION hookbus_store_versioned(
    events hookbus_event_row[], versions text[], platforms text[], payloads bytea, may_repeat boolean, shared boolean
) RETURNS bigint LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    appended bigint;
BEGIN
    IF NOT may_repeat THEN
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size), subject, nextval('hookbus_events_seq'), due_at,
            coalesce(platforms[ordinality], ''), coalesce(versions[ordinality], '')
        FROM unnest(events) WITH ORDINALITY;
        INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform)
        SELECT id, tenant, agent, type, ordering_key, payload_size, local, target, coalesce(platforms[ordinality], '')
        FROM unnest(events) WITH ORDINALITY WHERE due_at = 0;
        RETURN cardinality(events);
    END IF;

    IF shared THEN
        SET LOCAL lock_timeout = '100ms';
    END IF;
    -- Idempotency keys are taken in one order, so that two batches cannot deadlock.
    WITH numbered AS MATERIALIZED (
        SELECT *, nextval('hookbus_events_seq') AS seq FROM unnest(events) WITH ORDINALITY
    ), stored AS (
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(payloads, payload_start, payload_size), subject, seq, due_at,
            coalesce(platforms[ordinality], ''), coalesce(versions[ordinality], '')
        FROM numbered ORDER BY tenant COLLATE "C", type COLLATE "C", idempotency_key COLLATE "C", seq
        ON CONFLICT DO NOTHING
        RETURNING id
    ), requested AS (
        INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform)
        SELECT id, tenant, agent, type, ordering_key, payload_size, local, target, coalesce(platforms[ordinality], '')
        FROM unnest(events) WITH ORDINALITY
        WHERE due_at = 0 AND (id IN (SELECT id FROM stored)) IS TRUE -- A filter keeps the order, and a join would not.
    )
    SELECT count(*) INTO appended FROM stored;
    RETURN appended;
END $$;

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 8);

-- The leader's word that some pull endpoints have something to take. Each row has a later time
-- than any before it, and is kept for about a minute.
CREATE TABLE hookbus_offers (
    at        bigint PRIMARY KEY,
    endpoints text NOT NULL
);

ALTER TABLE hookbus_endpoints ADD COLUMN pull boolean NOT NULL DEFAULT false;

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 9);

-- What requests were answered, so that a repeat of one does not act again. Each row is kept
-- for about a day. Its id and request are digests, and its answer has no secret and no payload.
CREATE TABLE hookbus_answers (
    tenant  text COLLATE "C" NOT NULL,
    id      text COLLATE "C" NOT NULL,
    at      bigint NOT NULL,
    request text NOT NULL,
    ended   boolean NOT NULL,
    answer  text NOT NULL,
    PRIMARY KEY (tenant, id)
);
CREATE INDEX hookbus_answers_at ON hookbus_answers (at);

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 10);

-- Who has erased events, and how many. The event's id is empty for an erasure by subject. Until it
-- is complete, ended_at is zero, and it keeps that subject, which may be personal data.
CREATE TABLE hookbus_erasures (
    id        text COLLATE "C" PRIMARY KEY,
    tenant    text COLLATE "C" NOT NULL,
    event_id  text   NOT NULL,
    subject   text   NOT NULL,
    last_seq  bigint NOT NULL,
    actor     text   NOT NULL,
    reference text   NOT NULL,
    events    bigint NOT NULL,
    alerts    bigint NOT NULL,
    began_at  bigint NOT NULL,
    ended_at  bigint NOT NULL
);
CREATE INDEX hookbus_erasures_tenant ON hookbus_erasures (tenant, id);
CREATE INDEX hookbus_erasures_unfinished ON hookbus_erasures (id) WHERE ended_at = 0;

-- The events that are cancelled, and the twins of scheduled ones. No other index has those by tenant.
CREATE INDEX IF NOT EXISTS hookbus_events_unpublished ON hookbus_events (tenant, due_at) WHERE due_at < 0;

-- A platform's events by type, subject and account. One that is not shared is in none of these.
-- A shared one always has a tenant and never a target: those conditions let a query choose its index.
CREATE INDEX IF NOT EXISTS hookbus_events_platform ON hookbus_events (platform, due_at, type, id)
    WHERE platform <> '' AND tenant <> '';
CREATE INDEX IF NOT EXISTS hookbus_events_platform_subject ON hookbus_events (subject, platform, id, type)
    WHERE subject <> '' AND platform <> '';
CREATE INDEX IF NOT EXISTS hookbus_events_platform_account ON hookbus_events (platform, tenant, id)
    WHERE platform <> '' AND target = 0;

-- The id of the erasure that has reached an event, or 'expired'. Either leaves its payload empty.
ALTER TABLE hookbus_events ADD COLUMN erasure text NOT NULL DEFAULT '';
-- Code that knows no erasures asks for a replay or a backfill with a request, and would send the empty payload.
ALTER TABLE hookbus_intake ADD CONSTRAINT hookbus_intake_not_erased CHECK (size > 0) NOT VALID;

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 11);

-- The endpoints' history. Ids rise in the order of the commits.
CREATE TABLE hookbus_changes (
    id       text COLLATE "C" PRIMARY KEY,
    tenant   text COLLATE "C" NOT NULL,
    endpoint bigint NOT NULL,
    at       bigint NOT NULL,
    details  text NOT NULL
);
CREATE INDEX hookbus_changes_tenant ON hookbus_changes (tenant, id);
CREATE INDEX hookbus_changes_endpoint ON hookbus_changes (endpoint, id);

-- Code that knows no holds takes one for a pause. The check lets it erase the tenant, but
-- not resume or delete the endpoint.
ALTER TABLE hookbus_endpoints ADD COLUMN hold text NOT NULL DEFAULT ''
    CONSTRAINT hookbus_endpoints_hold CHECK (hold = '' OR status NOT IN ('active', 'deleted') OR tenant = '');
CREATE INDEX hookbus_endpoints_held ON hookbus_endpoints (updated_at) WHERE hold <> '';

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 12);

-- Whether the outbox is for real events or for tests. The first process to open it decides.
CREATE TABLE hookbus_mode (
    id   integer PRIMARY KEY CHECK (id = 1),
    name text NOT NULL CHECK (name IN ('live', 'test'))
);

-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 13);

-- The application's own name for an endpoint. A deleted one keeps it, so that a repeated import
-- can tell. Among the others it is unique in a tenant, since edits take turns.
ALTER TABLE hookbus_endpoints ADD COLUMN name text COLLATE "C" NOT NULL DEFAULT '';
-- With tenant as a column of its own, a planner may prefer that index, and read all of a tenant's for each name.
CREATE INDEX hookbus_endpoints_name ON hookbus_endpoints ((tenant || '/' || name)) WHERE name <> '';

-- hookbus_catch_up asks for the highest whenever an endpoint is added.
CREATE INDEX hookbus_endpoints_after_seq ON hookbus_endpoints (after_seq);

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

-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('alerts_additions', 2);

-- What each alert is about, by which an erasure finds it even when its event is gone.
CREATE TABLE hookbus_alert_subjects (
    alert_id text PRIMARY KEY,
    tenant   text NOT NULL,
    subject  text NOT NULL
);
INSERT INTO hookbus_alert_subjects
SELECT alert_id, min(r.tenant), min(subject) FROM hookbus_alert_receipts r CROSS JOIN hookbus_events e
WHERE e.id = r.event_id AND subject <> '' AND subject <> alert_id GROUP BY alert_id;
CREATE INDEX hookbus_alert_subjects_subject ON hookbus_alert_subjects (tenant, subject);
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_subjects', 'alert_id');

CREATE INDEX IF NOT EXISTS hookbus_alert_receipts_event ON hookbus_alert_receipts (event_id);

-- The rows, in place of those that the migrations made.

DELETE FROM hookbus_actions;
INSERT INTO hookbus_actions VALUES ('act_01a2d6713b7374c0b1586fff2c453715', '', '1798894074752661', '{"askedAt":"2027-01-02T12:47:54.739297Z","askedBy":"ana@example.com","kind":"pause","state":"done","target":{"subscriber":"auditor"}}');
INSERT INTO hookbus_actions VALUES ('act_01a2d6713d427e24a50f66833983f8bb', 'flushed', '1798894075215527', '{"askedAt":"2027-01-02T12:47:55.202884Z","askedBy":"ana@example.com","changed":1,"confirmedBy":"ben@example.com","counted":1,"kind":"flush","state":"done","target":{"tenant":"flushed"}}');
INSERT INTO hookbus_actions VALUES ('act_01a2d6713d587aa39f52a289847ed777', 'cancelled', '1798894075231266', '{"askedAt":"2027-01-02T12:47:55.224665Z","askedBy":"ana@example.com","kind":"cancel","state":"done","target":{"tenant":"cancelled","endpointId":"ep_3b8c3ebe55f8bfbb","eventId":"evt_01a2d6713b467c938969c96880336668","deliveryId":"dlv_01a2d6713b467c938969c968803366683b8c3ebe55f8bfbb"}}');
INSERT INTO hookbus_actions VALUES ('act_01a2d6713d7a7d378162953f1c21a93a', 'backfilled', '1798894075264180', '{"askedAt":"2027-01-02T12:47:55.258826Z","askedBy":"ana@example.com","counted":1,"kind":"backfill","period":{"since":"2026-03-04T05:06:07Z"},"state":"counted","target":{"tenant":"backfilled","endpointId":"ep_586f9eed6d145e29"}}');

DELETE FROM hookbus_alert_preferences;
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_1f7d9b4f9ef36801","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a2d671399770f186c8bd5c660a032c', 'alert_01a2d67139507e4d867dadadb39d99fc');

DELETE FROM hookbus_alert_subjects;

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a2d67139507e4d867dadadb39d99fc', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1798894074192897', '1798894074272172', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2d67139a47760a8fee5b621d3e7dc', 'retained', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'RESOLVED', '', '', '', '', '1798894074276463', '0', '', '', '1798894074277868', 'Resolved', '', '', 'It was nothing', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2d6713d3275be8303b30ccccd7c8d', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1798894075186361', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_answers;
INSERT INTO hookbus_answers VALUES ('', 'B5q3x0b6BoAj3iBxxzXuOW5B', '1798894075231535', '', 'true', '{"to":"events/evt_01a2d6713b467c938969c96880336668","notice":"You stopped further attempts. If one was under way and succeeds, so does the delivery.","tone":"idle"}');
INSERT INTO hookbus_answers VALUES ('', 'Kb33iTMMAzPZIzzZbX417cH5', '1798894074755733', '', 'true', '{"to":"subscribers/named?name=auditor","notice":"You paused the subscriber."}');

DELETE FROM hookbus_attempts;
INSERT INTO hookbus_attempts VALUES ('evt_01a2d67139497ac89387f2ad24ff12a9', '4327272806622371807', '1', '1', '1798894074372284', '12917', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01bcc1aad2da82990325687474703a2f2f3132372e302e302e312f7265706c617965640707030601080405020b16313739383839343037340a3b76312c627a452b424f623048454c3067763841683563732f674e484372566d6e7141775746707736745175636a6f3d0900457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3138355a222c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d6713b467526849b4337b1366652', '8125481063243174985', '1', '1', '1798894074707879', '6874', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01a7ffbed2da82990324687474703a2f2f3132372e302e302e312f666c7573686564070601080405020b16313739383839343037340a3b76312c4c79704a5a4a444964592f783451356e5056525839614c4e6e586e73575a67544f737731514146786f43513d09000703457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3639345a222c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d6713b467c938969c96880336668', '4290873532184313787', '1', '1', '1798894074709418', '5475', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01aa8bbfd2da82990326687474703a2f2f3132372e302e302e312f63616e63656c6c65640705020b16313739383839343037340a3b76312c6e4e506a586f4e5a5452366a4d46656b7350544e624c5752516f3552767a714e44376459573778334534493d0900070306010804457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3639345a222c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d6713b467c938969c96880336668', '4290873532184313787', '2', '2', '1798894074724540', '276', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01bc81c0d2da82990326687474703a2f2f3132372e302e302e312f63616e63656c6c6564070b16313739383839343037340a3b76312c6e4e506a586f4e5a5452366a4d46656b7350544e624c5752516f3552767a714e44376459573778334534493d09000703060108040502457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3639345a222c2264617461223a0034017d0000');

DELETE FROM hookbus_changes;
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138c8725e945a444718db4541', 'finished', '5879596406779514713', '1798894074056148', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case finished"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/finished"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138ca74d9918cc8b0e100d498', 'replayed', '4327272806622371807', '1798894074058303', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case replayed"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"one-attempt"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/replayed"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138d6757c96a6b1b188e159ec', 'retrying', '5317404650762576181', '1798894074070343', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case retrying"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"conomy"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/retrying"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138dc72d0b9737799b5e4b82b', 'leased', '1521119162773392509', '1798894074076176', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case leased"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/leased"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138e37912bb79ac6d296f2961', 'reported', '9118439874958014659', '1798894074083567', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case reported"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/reported"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138e879b28da7e828fb985946', 'unserved', '1420040375951607353', '1798894074088606', E'{"kind":"added","actor":{"kind":"application"},"fields":{"agentId":{"new":"agt_1"},"description":{"new":"The case unserved"},"events":{"new":["invoice.*"]},"filter":{"new":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]}},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"maxConcurrency":{"new":4},"rateLimit":{"new":100},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/unserved"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138eb7e49965bb8cd175c1bf7', 'rotated', '7890383804957928603', '1798894074091893', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case rotated"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/rotated"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138f074148540dfb1219002be', 'rotated', '7890383804957928603', '1798894074096255', '{"kind":"rotated","actor":{"kind":"application"},"fields":{"oldSecretExpiresAt":{"new":"2027-01-02T13:47:54.092378Z"},"secret":{"old":"***","new":"***"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d67138fa7f5c91ab042c5e5c8394', 'alerted', '2269140553536071681', '1798894074106960', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"Alerts"},"events":{"new":["alert.*"]},"filter":{"new":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]}},"format":{"new":"conto-alerts"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/alerted"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713a8978acb2f3d586985567e8', 'described', '5044826448865800647', '1798894074505542', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case described"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/described"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713b417a498a4f48ab5da6f0ad', 'flushed', '8125481063243174985', '1798894074689643', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case flushed"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/flushed"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713b46709fa72efb0c6d03f9f4', 'cancelled', '4290873532184313787', '1798894074694039', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case cancelled"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/cancelled"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713b4a788ba53837e0a8cb871c', 'backfilled', '6372486740327030313', '1798894074698534', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case backfilled"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"paused"},"url":{"new":"http://127.0.0.1/backfilled"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713c297214a014ef9a9320d345', 'refused', '1871262696872260619', '1798894074921130', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case refused"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/refused"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713c2f70728d75e64542a920ea', 'gone', '2475361726977073207', '1798894074927028', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case gone"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/gone"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713d227e51874788d566de709e', 'authorized', '1602580966873617025', '1798894075170895', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case authorized"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"oauth2.audience":{"new":"invoices"},"oauth2.clientId":{"new":"client"},"oauth2.clientSecret":{"new":"***"},"oauth2.resource":{"new":"urn:invoices"},"oauth2.scopes":{"new":"read write"},"oauth2.tokenUrl":{"new":"http://127.0.0.1/token"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/authorized"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713d277e5e836a4b738127615f', 'tested', '536688790609696937', '1798894075175898', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case tested"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/tested"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713d3879dba4270c366d4728e1', 'scheduled', '180952005848253413', '1798894075192616', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case scheduled"},"events":{"new":["*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/scheduled"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713d847ce181109e63b2260cb9', 'admitted', '8465319144109672857', '1798894075268805', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case admitted"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/admitted"}}}');

DELETE FROM hookbus_claims;
INSERT INTO hookbus_claims VALUES ('-138484540444757245', 'TOSRGDWECRROLIQJKZZXEASUFM', '0', '{"subscriber":"ledger","events":["entry.booked"]}', '1798894074480601', 'true');
INSERT INTO hookbus_claims VALUES ('-3468864933399162780', 'DV6YV5JFEGIMMRG5BULSBTSRPM', '0', '{"subscriber":"refunds","events":["refund.*"]}', '1798894075057128', 'true');
INSERT INTO hookbus_claims VALUES ('-4204623844431925882', '5IASRRSKKAIKZBRRMOSL4RGV2U', '0', '{"subscriber":"auditor","events":["audit.requested"]}', '1798894254668958', 'false');
INSERT INTO hookbus_claims VALUES ('-4204623844431925882', 'M3UG7VG77JTKTOMBUIDKJ7CJ26', '1', '{"subscriber":"auditor","events":["payment.denied"]}', '1798894074813380', 'true');
INSERT INTO hookbus_claims VALUES ('-4583251650098023959', 'URTJ3CEOSNLHAMQHSO6HMSREBU', '0', '{"subscriber":"alerts.slack","events":["alert.created"]}', '1798894255183845', 'false');
INSERT INTO hookbus_claims VALUES ('-5118546125973897184', 'URTJ3CEOSNLHAMQHSO6HMSREBU', '0', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8}', '1798894255178567', 'false');

DELETE FROM hookbus_commands;

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d67138fb7fdba4c5d73b35d9ffbf', '5879596406779514713', 'finished', 'invoice.paid', 'succeeded', '', '1', '1798894074368503', '16672', '200', '', NULL, '1798894074394794', '1', '1', E'\\x01f7a3aad2da82990325687474703a2f2f3132372e302e302e312f66696e69736865640707030601080405020b16313739383839343037340a3b76312c4e524d4b3135694a4c44666249474e46464e7642534c444e792f6233534f5a6b75447537616150444244593d0900457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3130375a222c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d67139497ac89387f2ad24ff12a9', '4327272806622371807', 'replayed', 'invoice.paid', 'pending', '', '0', '0', '0', '0', '', NULL, '1798894075152339', '2', '2', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d671394a7c148eadc0104b4af4a0', '5317404650762576181', 'retrying', 'invoice.paid', 'pending', '', '1', '1798894074372435', '12554', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798894074394794', '1', '3', E'\\x01d3c2aad2da82990325687474703a2f2f3132372e302e302e312f7265747279696e67070b16313739383839343037340a3b76312c5974655a6e6a424f48476f5976784133792f724b516964702b695a4743534b6d35715568706166545a53553d09000703060108040502457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3138365a222c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d671399770f186c8bd5c660a032c', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1798894074367726', '41131', '0', '', NULL, '1798894074410506', '1', '6', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d671399770f186c8bd5c660a032c', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1798894074372550', '22013', '0', '', NULL, '1798894074394794', '1', '5', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d671399770f186c8bd5c660a032c', '2269140553536071681', 'alerted', 'alert.created', 'succeeded', '', '1', '1798894074366360', '26794', '200', '', NULL, '1798894074394794', '1', '7', E'\\x019893aad2da82990324687474703a2f2f3132372e302e302e312f616c65727465640809000703080405021d582d436f6e746f2d5369676e6174757265537368613235363d6564366366626463643737353663323866383439333362343434386231316433313966396566303836386134363239383662303235313731643332623134623519582d436f6e746f2d4576656e7419616c6572742e637265617465641d582d436f6e746f2d54696d657374616d7020323032372d30312d30325431323a34373a35345a24582d436f6e746f2d44656c69766572792d417474656d70740d31447b226576656e74223a22616c6572742e63726561746564222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35345a222c22616c657274223a00c401017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d67139a174b49fa59e48ed388ebe', '2269140553536071681', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1798894074415822', '166', '200', '', NULL, '1798894074416434', '1', '8', E'\\x01ce95add2da82990324687474703a2f2f3132372e302e302e312f616c65727465640809000703080405021d582d436f6e746f2d5369676e6174757265537368613235363d6137373237653765623039303434353961313830373063626134636439396132366435323562333235646636336236386139646133393831306662663439623619582d436f6e746f2d4576656e741e616c6572742e61636b6e6f776c65646765641d582d436f6e746f2d54696d657374616d7020323032372d30312d30325431323a34373a35345a24582d436f6e746f2d44656c69766572792d417474656d70740d31497b226576656e74223a22616c6572742e61636b6e6f776c6564676564222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35345a222c22616c657274223a00b802017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d67139a57322a6857a7f4bcd9ec6', '-4583251650098023959', 'retained', 'alert.created', 'succeeded', '', '1', '1798894074365539', '35125', '0', '', NULL, '1798894074410506', '1', '10', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d67139a57322a6857a7f4bcd9ec6', '-5118546125973897184', 'retained', 'alert.created', 'succeeded', '', '1', '1798894074367393', '25620', '0', '', NULL, '1798894074394794', '1', '9', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713a897f85b14bc7f0ae16b063', '5044826448865800647', 'described', 'invoice.paid', 'succeeded', '', '1', '1798894074588651', '5431', '200', '', NULL, '1798894074595394', '1', '1048587', E'\\x01ebdbb7d2da82990326687474703a2f2f3132372e302e302e312f646573637269626564070b16313739383839343037340a3b76312c48334149792f4364536b6f772f4f77344b3961714d52754f3769434f4f364f6e72514f51307659773678513d09000703060108040502457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032362d30332d30345430353a30363a30372e3030305a222c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713b3d71f3a2209688f090da17', '-4204623844431925882', 'declined', 'audit.requested', 'pending', 'this process has no handler for audit.requested under the name "auditor"', '0', '0', '0', '0', '', NULL, '1798894074713843', '1', '2097164', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713b467526849b4337b1366652', '8125481063243174985', 'flushed', 'invoice.paid', 'pending', '', '2', '1798894074724623', '954', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798894074730622', '2', '2097165', E'\\x018f82c0d2da82990324687474703a2f2f3132372e302e302e312f666c7573686564070a3b76312c4c79704a5a4a444964592f783451356e5056525839614c4e6e586e73575a67544f737731514146786f43513d090007030601080405020b1631373938383934303734457b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34373a35342e3639345a222c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713b467c938969c96880336668', '4290873532184313787', 'cancelled', 'invoice.paid', 'failed', 'the delivery was cancelled', '0', '0', '0', '0', '', NULL, '1798894075228017', '3', '2097166', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713d2876fda1247e2a1ff37aac', '536688790609696937', 'tested', 'invoice.paid', 'pending', '', '0', '0', '0', '0', '', NULL, '1798894075177098', '0', '0', NULL, 'false');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '921657845', '1798894075002784', '1798894074003790', '1798894074003798', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1798894074003790}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-3468864933399162780', '', 'active', '8191538437', '1798894075002811', '1798894074684775', '1798894074684782', '{"subscriber":"refunds","events":["refund.*"],"trustedSince":1798894074684775}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-4204623844431925882', '', 'paused', '10988627038', '1798894075002810', '1798894074673742', '1798894074751485', '{"events":["audit.requested","payment.denied"],"subscriber":"auditor","trustedSince":1798894074673742}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '1523570259', '1798894075002786', '1798894074047334', '1798894074047341', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1798894074047334}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '1454783521', '1798894075002785', '1798894074038121', '1798894074038130', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1798894074038121}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('1420040375951607353', 'unserved', 'active', '4088924765', '1798894075002792', '1798894074087839', '1798894074088316', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1798894074087839}', E'\\x0166366462323830646461396434653232cf6d452479d6f8453ceb462ea687bee3863fc514191dd1ddb7ac9206b0686f4bc86cbdcc4b40727306de31fab20561a0af6ef2e202c6c1177f3aead97ad6e552bdb1d09af19cefb1c16bb017f5a874fc945f162b0d00a1e2d6799fc9c6967e805886e4b53885b92310493a218d05436c832a64e1e88e44172e1523c24e1f172a0e35de9dfa9c6a3c17788c22898d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('1521119162773392509', 'leased', 'active', '3525061576', '1798894075002790', '1798894074071743', '1798894074073863', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1798894074071743}', E'\\x0166366462323830646461396434653232ffcfaf881d5643c6ad11e3fbdc6c947b5163e329558a22b4ebfe6486c9be15caef13f7910a07d9c0b1c6e79661f29c0df88c5e1b4d7e6ab789e480d9f52e9e8a3cab5812ad50b8896add61e98493c8a43de3e7250258866cdb7e7b7807eb22eb6bd881dfaeea93d19db26376bf243bfc8706f714bed684b0d70ce36457c2070943892cea75e11a6566433bf57173', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('1602580966873617025', 'authorized', 'active', '12811167746', '1798894075002836', '1798894075169519', '1798894075170190', '{"url":"http://127.0.0.1/authorized","description":"The case authorized","events":["invoice.*"],"format":"standard","trustedSince":1798894075169519}', E'\\x0166366462323830646461396434653232ef5246ffabca7720c67f5f2101411d9e39a69e731d6b6ae588ae28f40072a304b5afb5f965334798ee74236fc8c13ce2105d0803a96bce47e1eca89c964688ebf38e70227afa2b1e33f4a29ef3a8f761240efeb28c7c167fe9b0dff5d225311ba6d808612d4f53dcdedb75065d92c82720259743c29ee45c13c6702140238f51f76d78adde8e68bf454720e4c350ce306f6f7b7b744aa108f92586259d13f59998fe13945b430585bd9e734c0f3803dafb5e939d103c55f1cfb9497aabbd011bc1d0f7b66f75b93b7f2cecfa6fa3f431f047b5e37e3b17f0a1e9ef6d38c2796d5d30d2c64c413410bd143a335f35f8ea34f60d4ddd74df1d9cb8a2f7524b9ba17227', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('180952005848253413', 'scheduled', 'active', '13240359516', '1798894075002841', '1798894075190593', '1798894075191916', '{"url":"http://127.0.0.1/scheduled","description":"The case scheduled","events":["*"],"format":"standard","trustedSince":1798894075190593}', E'\\x0166366462323830646461396434653232fc2b80916d589ec51b4ad30b1daaa976449b32de1b207453253e366f7cddb756f61203e473d5085a86ae64a39b37ee6d1d98ba98e0ad5e0870bba625177320fbd3d4e903f6c652f748ff0a69e5cf1fdad082003aa1491184988e297ebc8607903ddf37565ebdca86a123884075593b829739b90cf73fc2f4af2df80942fb155df05bdbeea06f79e8eeff4b0d5cdd', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('1871262696872260619', 'refused', 'active', '11837780333', '1798894075002826', '1798894074914160', '1798894074919953', '{"url":"http://127.0.0.1/refused","description":"The case refused","events":["invoice.*"],"format":"standard","trustedSince":1798894074914160}', E'\\x0166366462323830646461396434653232f5db91b59947c86507627ddff8f2536ef4cbba4235454be0220aeaa3798ea3ce8e4e0a0d83c673f75ef7071db9c432fa645cd151c611a7bad79a0f17623469d20362e449c0674d879d2a4c297be81ec298ad2a6009a512929d9ed8744440591d65e300c3f3d79a1abcf850e69447bb58cc0c89b0f776154a3b628be7fce422cf70516621ae128457eba86646bf99', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('2269140553536071681', 'alerted', 'active', '6164440376', '1798894075002794', '1798894074104813', '1798894074105350', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1798894074104813}', E'\\x01663664623238306464613964346532329909e998e3cd434617bb4b9fad7cc7f6b55a332686df673a94e9bca0a95430e6b6a11d3ac58fd144b24760279a5110fd14f9c05983871142ea340ef61bd3d5ae409af8810f941c441622f216f1eb522bdb9574ac89101c8bff434a47', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('2475361726977073207', 'gone', 'active', '12316742961', '1798894075002827', '1798894074925199', '1798894074925506', '{"url":"http://127.0.0.1/gone","description":"The case gone","events":["invoice.*"],"format":"standard","trustedSince":1798894074925199}', E'\\x016636646232383064646139643465323213210dd788051643aec9a6cd8a6d7fbf9411713e691ddf143e38b9907c56862752f46b7c6484b26094bf7c626ccc32f630b169894aad30d0fb6ca170f72971c6faa59fd142dbca61386cb1cde6eef64b8774844bc0d86c85a1846a8b989aadc2b956ab5bb899fe69b3152a94b5732928dd76787dedb9628aa6941dd4a3cad90f053b3ced6268c9eba5496aab0c8d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('4290873532184313787', 'cancelled', 'active', '9777568969', '1798894075002814', '1798894074692812', '1798894074693782', '{"url":"http://127.0.0.1/cancelled","description":"The case cancelled","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798894074692812}', E'\\x0166366462323830646461396434653232694d5cfe8ee7b8a39b60610b382930ef6ec45becdb96ff63adf439dbc87c015080ddf32bab65a4babac811e0e3464949bc99881a261183b74ab9d6f16e753f48c76dbc9d67a12ff66a67fff1e8438a1a76a81a42fb22534907228e55426b1c9e9bc4b62204158f5cb70bee382bbfc0113ba237f404ac682be56e43f51bb21c7fd0fc08a23adbcf2187af1e8f7cde', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('4327272806622371807', 'replayed', 'active', '2550264792', '1798894075002788', '1798894074057774', '1798894074058065', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1798894074057774}', E'\\x01663664623238306464613964346532325b943c0d3e958403da8b79ac15f132ce4a7e91fbebc771f5cb3b6606dda1cfc2af75d6c2120c5e015f4e0db7871b758a7fc026b8454c4b09a181e877a2cc42c6bfbd01d19a348f3ec70870e93e20c3793ac148b6b10d06263cf0b37910c17358573a06d9103b548b04c3afe0cf75d17f96c567a818d6f0eff8f9d3b7cdddd9b7df54745d2f5bf25a771c4ca80a41', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5044826448865800647', 'described', 'active', '6506648847', '1798894075002804', '1798894074499503', '1798894074503776', '{"url":"http://127.0.0.1/described","description":"The case described","events":["invoice.*"],"format":"standard","trustedSince":1798894074499503}', E'\\x0166366462323830646461396434653232cccfe48c70efe000fb871778fd6e81ef7f2dc91e5867444d889a05060fd5e91dd51bb25ba1a5eea9dc57615c5e24099952df4a92860008280f849ab450414ad68b5b75cd3c208faa70921fc3b6e83b2f3a52545fe91536aad12bda77e71ed4d4b06d648953c7ec67f37ab438d468d71ec1e4977c5f1dd5a87729aba8e9104c653bc4e8538896d639380ee5aaa945', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5317404650762576181', 'retrying', 'active', '3220925510', '1798894075002789', '1798894074069687', '1798894074070103', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1798894074069687}', E'\\x0166366462323830646461396434653232a37545a030ddebf4096ddbb3213011618d5b12e6479b289c593fdd5e709cb29fbb3efbed22892b998a1e851121ee8b99f87e0cb8bcf7342478062d0a726c10d8bf9ae4c004e03e88af1d162151ad539a0e07d7f66f10f7d4759f5cb5bf0349bda2e079151b20db2050fb1adf103003d0a96a883518936d9f89f530975a2f9d46e123f79e2b6a2e9d8fb2fe540bc0', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('536688790609696937', 'tested', 'active', '13061488798', '1798894075002838', '1798894075173724', '1798894075174479', '{"url":"http://127.0.0.1/tested","description":"The case tested","events":["invoice.*"],"format":"standard","trustedSince":1798894075173724}', E'\\x0166366462323830646461396434653232396e4e810038ee4af92da8eedc401e1e32874df262ea82ea46bb572c16405545c3e029a631377d632e666d2be6ef24d490641dcccbe565cf0bddecb8a63dc9721b310555ae62f14bd5fdf7e79f80ca9210480c3ca8c9d0d90fb19e153a376bcfb0dbdbad8850440c14d41e7feab542997bc2a9b5ee89c77d17545271bc569a8f7dc732088f1895d5ec8db8944b89', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5879596406779514713', 'finished', 'active', '1982862068', '1798894075002787', '1798894074053633', '1798894074053956', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1798894074053633}', E'\\x0166366462323830646461396434653232068510bf1eadeeb647f025c3f5bc6f6b0b328dfde4cb33443107dfd75f6dba39fa3c26686d6655ba286d20bf2ba27b447204ea8a474723b38ba4a4222679f4897aee5dd9dc237d51f10dc676dfa2d6429c62ce699970037c9f513c87d51094780f826a174407729036839dd30366cab87fbdf536dee9f0be455d619675ff83a4af1b929d1ea4bd8e768893487ddb', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('6372486740327030313', 'backfilled', 'paused', '13415504371', '1798894075002821', '1798894074697903', '1798894075236952', '{"backfilled":{"since":0,"until":1798894074696160},"description":"The case backfilled","events":["invoice.*"],"format":"standard","trustedSince":1798894074697903,"url":"http://127.0.0.1/backfilled"}', E'\\x016636646232383064646139643465323262e4dcd49d5aa1fe0eda61877e58d45b6d771af823ae8b7504e368d9e23ed07c1c46f770d467ef519bf47b887a8b4ff02f53792187f40c7df27b24174e4b5b8175b3f3d5c442daebe7110f8dc0e765d5d682bcbc7f9008034f2121add55be5d193f57858fd69b88369ec8b98905ed6fca26f70a41c157f936d593c73ddd482fd580a64f557425b67efdab56cfd12', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('7890383804957928603', 'rotated', 'active', '5610338038', '1798894075002793', '1798894074091231', '1798894074099191', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1798894074091231}', E'\\x01663664623238306464613964346532325c3e2725914f07e743a7157d522ffd972957fc866683ed49511f2ba5cec3b899a1af9fbbdb87af2a69541fdccc09203d18acbec0c3e585ff48a3a27216df298b8adb1fd50353650d399b82db5ad69173e80513cfb6ae4a6648001c18595bac3040fa19ece054acf2df4f47c78e4a22dbff746852a838d4ddf25a712e5596813b283f7633ba660ca68916514b1da1838b2f526ad2fccc4fb32b2e20e357d994a4473a5cc95167de6cc9db3901eda0542e74db6c102d6aadebf072dd29db7878dfbbfd1d143f727558dc362ebd954e6b93634b72e15684a08bb6176b0d0a1154e2ff3bd374c2e94ea1cfab6057d92734', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('8125481063243174985', 'flushed', 'active', '9173945206', '1798894075002813', '1798894074687275', '1798894074689284', '{"url":"http://127.0.0.1/flushed","description":"The case flushed","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798894074687275}', E'\\x01663664623238306464613964346532323504af18183de01fa07b253c8584e1c7d41fa4bc303684c6ebc68d5cd7edee6cb45ee98323aef0fece8fb712a5b92347abf724bdc6289bb4d2f2e6a424e606bc4c3971f94950062c83a8f45a364927e30413199fa4f35e4d51d95b2d1fc7016107f84150ee1cb85f531fe8f6241e406ccc4e114b380fe70afa070a56ec08e77db4007a6a38482cf70eb2f50ac4a9', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('8465319144109672857', 'admitted', 'active', '14996026104', '1798894075002843', '1798894075267934', '1798894075271145', '{"backfilled":{"since":0,"until":9223372036854775807},"description":"The case admitted","events":["invoice.*"],"format":"standard","trustedSince":1798894075267934,"url":"http://127.0.0.1/admitted"}', E'\\x01663664623238306464613964346532329e44a6d90c4dddc6f6184f497122eb225976f627819e9c13d312ae14c0ec9cb64746178498010aeece7a0f58120f628c8fd1f94410e06ceaea64522cfbe24aba6778dfe8017708ad1a5f0227c3ad56fc5fb5de84650fd7940c31b940a9bf64fb2096a5fecf9e86be1299dcd437ffde76bed76a0d61ba4e96c7f38f9a973e966c9f3e331133ba9ee12922c77368f9', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('9118439874958014659', 'reported', 'active', '3746557231', '1798894075002791', '1798894074082384', '1798894074083108', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1798894074082384}', E'\\x0166366462323830646461396434653232f259013a35e37bc4822e47b992e30d06d682d0f40c2e2a5fcd5c8d2a8cb928f1b4587e7f8656da255b2f6bf31881cf1cedccb37eef2575e417f1bd10923c053b4a6b747482c32229c87054c2341ca80276a299a7be0656dba8283defeabcf6c04d15181ced3dc38a984983426ebda742709dcaf3fe6222408a96ed9e640a693b9e81d8ed2778bda4345933be2d72', '', 'false', '', '');

DELETE FROM hookbus_episodes;

DELETE FROM hookbus_erasures;

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a2d67138fb7fdba4c5d73b35d9ffbf', 'finished', '', 'invoice.paid', '', '', '1798894074107991', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002784', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d67139497ac89387f2ad24ff12a9', 'replayed', '', 'invoice.paid', '', '', '1798894074185674', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002785', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671394a7c148eadc0104b4af4a0', 'retrying', '', 'invoice.paid', 'inv_1', '', '1798894074186755', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002786', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671394c7b649b0d0709a6fb2647', 'retrying', '', 'invoice.paid', 'inv_1', '', '1798894074188712', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002787', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671399770f186c8bd5c660a032c', 'alerted', '', 'alert.created', 'alert_01a2d67139507e4d867dadadb39d99fc', '', '1798894074192897', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363731333935303765346438363764616461646233396439396663222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032372d30312d30325431323a34373a35342e3139323839375a227d', 'alert_01a2d67139507e4d867dadadb39d99fc', '1798894075002788', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d67139a174b49fa59e48ed388ebe', 'alerted', '', 'alert.acknowledged', 'alert_01a2d67139507e4d867dadadb39d99fc', '', '1798894074272172', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363731333935303765346438363764616461646233396439396663222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032372d30312d30325431323a34373a35342e3237323137325a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032372d30312d30325431323a34373a35342e3139323839375a227d', 'alert_01a2d67139507e4d867dadadb39d99fc', '1798894075002789', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d67139a57322a6857a7f4bcd9ec6', 'retained', '', 'alert.created', 'alert_01a2d67139a47760a8fee5b621d3e7dc', '', '1798894074276463', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363731333961343737363061386665653562363231643365376463222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225265736f6c766564222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032372d30312d30325431323a34373a35342e3237363436335a227d', 'alert_01a2d67139a47760a8fee5b621d3e7dc', '1798894075002790', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d67139a87fbaaecc58fa74f457e4', 'retained', '', 'alert.resolved', 'alert_01a2d67139a47760a8fee5b621d3e7dc', '', '1798894074277868', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363731333961343737363061386665653562363231643365376463222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225265736f6c766564222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a225245534f4c564544222c227265736f6c7665644174223a22323032372d30312d30325431323a34373a35342e3237373836385a222c227265736f6c7574696f6e223a22497420776173206e6f7468696e67222c22637265617465644174223a22323032372d30312d30325431323a34373a35342e3237363436335a227d', 'alert_01a2d67139a47760a8fee5b621d3e7dc', '1798894075002791', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a207912a8f235a7aa1f63dc', 'replayed', '', 'hookbus.delivery.failed', '', '', '1798894074400567', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161326436373133393439376163383933383766326164323466663132613933633064386662306434656631666466222c226576656e744964223a226576745f3031613264363731333934393761633839333837663261643234666631326139222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f33633064386662306434656631666466222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d', 'evt_01a2d67139497ac89387f2ad24ff12a9', '1798894075002792', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a897f85b14bc7f0ae16b063', 'described', 'agt_1', 'invoice.paid', 'inv_1', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', 'inv_é/1', '1798894075002793', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a8b7f688678e31bb1b460e4', 'nudged', '', 'invoice.paid', '', '', '1798894074507963', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002794', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a90743dbefb8d87c2e2da0d', 'nudged', '', 'invoice.paid', '', '', '1798894074512265', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002795', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a927585b68a75b98de4f818', 'nudged', '', 'invoice.paid', '', '', '1798894074514345', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002796', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713a957b1ea3aefa3bfbdf3b89', 'nudged', '', 'invoice.paid', '', '', '1798894074517695', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002797', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b3d71f3a2209688f090da17', 'declined', '', 'audit.requested', '', '', '1798894074685122', '', '', 'false', '0', E'\\x7b7d', '', '1798894075002798', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b467526849b4337b1366652', 'flushed', '', 'invoice.paid', '', '', '1798894074694322', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002799', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b467c938969c96880336668', 'cancelled', '', 'invoice.paid', 'inv_1', '', '1798894074694786', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002800', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b4776bc8527a4e3e11a92ce', 'cancelled', '', 'invoice.paid', 'inv_1', '', '1798894074695421', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002801', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b477aa7b85b02c0bcb770c5', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798894074695666', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002802', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b477ed483e891a9bd35a668', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798894074695927', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002803', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b48728fb1eadd7cb20833a4', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798894074696160', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002804', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b4a7dc29362a0bb5db6a9bb', 'backfilled', '', 'invoice.paid', 'inv_1', '', '1798894074698860', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002805', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713b857fcaaf21a2e58f01197e', 'declined', '', 'invoice.paid', '', '', '1798894074757987', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002806', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713bd27960b4a0824710e82a6a', 'leased', '', 'invoice.paid', '', '', '1798894074834586', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002807', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713bd472d090ae4e5e16e4b869', 'leased', '', 'entry.booked', '', '', '1798894074836176', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d', '', '1798894075002808', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713c2f757c82d888d3bbff28b4', 'reported', '', 'invoice.paid', '', '', '1798894074927343', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002809', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713c2f7d3bbc9f0bcfb6af3b6e', 'refused', '', 'invoice.paid', '', '', '1798894074927827', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002810', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713c30734b926bf1a83512726e', 'gone', '', 'invoice.paid', '', '', '1798894074928206', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002811', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713c3079b2afbe10f918979b2c', 'handled', '', 'refund.issued', '', '', '1798894074928606', '', '', 'false', '0', E'\\x7b7d', '', '1798894075002812', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713cf3743d99bf944625f6a004', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002813', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713cf67cac937c1ff8fd9134dd', 'rotated', '', 'invoice.paid', '', '', '1798894075126792', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002814', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713cf7759d87f6dca0a6a03354', 'unserved', '', 'entry.booked', '', '', '1798894075127351', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d', '', '1798894075002815', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713d1c780cbb2cc07436c71b19', 'handled', '', 'refund.issued', '', '', '1798894075164503', 'provider', '', 'true', '0', E'\\x7b7d', '', '1798894075002816', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713d237624b1e3ac52b5720886', 'authorized', '', 'invoice.paid', '', '', '1798894075171384', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002817', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713d2876fda1247e2a1ff37aac', 'tested', '', 'invoice.paid', '', '', '1798894075176437', '', '', 'false', '536688790609696937', E'\\x7b226e756d626572223a302c226d656d6f223a22227d', '', '1798894075002818', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713d3370e9ad46bc6e19550010', 'alerted', '', 'alert.created', 'alert_01a2d6713d3275be8303b30ccccd7c8d', '', '1798894075186361', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363731336433323735626538333033623330636363636437633864222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032372d30312d30325431323a34373a35352e3138363336315a227d', 'alert_01a2d6713d3275be8303b30ccccd7c8d', '1798894075002819', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713d8178568ffe4ebe51cc6d0e', 'admitted', '', 'invoice.paid', '', '', '1798894075265521', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894075002824', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a370f00090700082e9a30d92478b70', 'scheduled', '', 'Transaction.Captured', 'inv_1', 'txn_1:waits', '1801486074000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '1798894075002820', '1801486074000000', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a370f00090700082e9a30d92478b71', 'scheduled', '', 'transaction.status_changed', 'inv_1', 'Transaction.Captured
txn_1:waits', '1801486074000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '1798894075002821', '-2', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a370f000907000baf24847bbf59170', 'scheduled', '', 'Transaction.Captured', 'inv_1', 'evt_01a370f000907000baf24847bbf59170
txn_1:cancelled', '1801486074000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '1798894075002822', '-1', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a370f000907000baf24847bbf59171', 'scheduled', '', 'transaction.status_changed', 'inv_1', 'evt_01a370f000907000baf24847bbf59171
txn_1:cancelled', '1801486074000000', '', '', 'false', '0', E'\\x7b227472616e73616374696f6e223a7b226964223a2274786e5f31222c227075726368617365416d6f756e74223a2231302e3030222c22746f74616c416d6f756e74223a2231302e3530222c2265787465726e616c4964223a226578745f31222c2263757272656e6379223a22455552222c22737461747573223a224341505455524544227d7d', 'txn_1', '1798894075002823', '-1', '', '', '');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('4290873532184313787', '1798894074709418', '1798894074709418');
INSERT INTO hookbus_failing VALUES ('4327272806622371807', '1798894074372284', '1798894074372284');
INSERT INTO hookbus_failing VALUES ('5317404650762576181', '1798894074372435', '1798894074372435');
INSERT INTO hookbus_failing VALUES ('8125481063243174985', '1798894074707879', '1798894074707879');

DELETE FROM hookbus_first_version;

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('1798894075002832', 'evt_01a2d6713cf3743d99bf944625f6a004', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002833', 'evt_01a2d6713cf67cac937c1ff8fd9134dd', 'rotated', '', 'invoice.paid', '', '52', 'false', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002834', 'evt_01a2d6713cf7759d87f6dca0a6a03354', 'unserved', '', 'entry.booked', '', '19', 'false', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002835', 'evt_01a2d6713d1c780cbb2cc07436c71b19', 'handled', '', 'refund.issued', '', '2', 'true', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002837', 'evt_01a2d6713d237624b1e3ac52b5720886', 'authorized', '', 'invoice.paid', '', '52', 'false', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002839', 'evt_01a2d6713d2876fda1247e2a1ff37aac', 'tested', '', 'invoice.paid', '', '22', 'false', '536688790609696937', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002840', 'evt_01a2d6713d3370e9ad46bc6e19550010', 'alerted', '', 'alert.created', 'alert_01a2d6713d3275be8303b30ccccd7c8d', '263', 'false', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894075002842', 'evt_01a2d6713d8178568ffe4ebe51cc6d0e', 'admitted', '', 'invoice.paid', '', '52', 'false', '0', 'false', '');

DELETE FROM hookbus_marks;

DELETE FROM hookbus_mode;
INSERT INTO hookbus_mode VALUES ('1', 'live');

DELETE FROM hookbus_offers;

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a2d67139497ac89387f2ad24ff12a9', '4327272806622371807', 'replayed', 'invoice.paid', '', '52', '5242903', '1798894075152339', '0', '0', '0', '0', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '4516842849861826405', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d671394a7c148eadc0104b4af4a0', '5317404650762576181', 'retrying', 'invoice.paid', 'inv_1', '52', '3', '1798894104384989', '0', '0', '1', '1798894074372435', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d671394c7b649b0d0709a6fb2647', '5317404650762576181', 'retrying', 'invoice.paid', 'inv_1', '52', '4', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b3d71f3a2209688f090da17', '-4204623844431925882', 'declined', 'audit.requested', '', '2', '2097164', '1798894074772303', '0', '0', '0', '0', '0', 'true', 'false', '1798894074713843', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b467526849b4337b1366652', '8125481063243174985', 'flushed', 'invoice.paid', '', '52', '2097165', '1798894075213510', '0', '0', '2', '1798894074707879', '0', 'true', 'false', '0', 'false', 'false', '1830430074725577', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b4776bc8527a4e3e11a92ce', '4290873532184313787', 'cancelled', 'invoice.paid', 'inv_1', '52', '2097167', '1798894075228017', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b477aa7b85b02c0bcb770c5', '6372486740327030313', 'backfilled', 'invoice.paid', 'inv_1', '52', '-4611686018422145000', '1798894075253957', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b477ed483e891a9bd35a668', '6372486740327030313', 'backfilled', 'invoice.paid', 'inv_1', '52', '-4611686018422144999', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713b4a7dc29362a0bb5db6a9bb', '6372486740327030313', 'backfilled', 'invoice.paid', 'inv_1', '52', '2097168', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713bd27960b4a0824710e82a6a', '1521119162773392509', 'leased', 'invoice.paid', '', '52', '3145745', '1798894074854418', '3407708040232876332', '1798894099854418', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713bd472d090ae4e5e16e4b869', '-138484540444757245', 'leased', 'entry.booked', '', '17', '3145746', '1798894074854418', '3407708040232876333', '1798894099854418', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713c2f757c82d888d3bbff28b4', '9118439874958014659', 'reported', 'invoice.paid', '', '52', '4194323', '1798894074937193', '3729644191171223970', '1798894099937193', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713c2f7d3bbc9f0bcfb6af3b6e', '1871262696872260619', 'refused', 'invoice.paid', '', '52', '4194324', '1798894074937193', '3729644191171223971', '1798894099937193', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713c30734b926bf1a83512726e', '2475361726977073207', 'gone', 'invoice.paid', '', '52', '4194325', '1798894074937193', '3729644191171223972', '1798894099937193', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713c3079b2afbe10f918979b2c', '-3468864933399162780', 'handled', 'refund.issued', '', '2', '4194326', '1798894074937193', '3729644191171223973', '1798894099937193', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');

DELETE FROM hookbus_receipts;
INSERT INTO hookbus_receipts VALUES ('evt_01a2d6713c3079b2afbe10f918979b2c', '-3468864933399162780', '3729644191171223973');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '2884404384537561803', 'v3.0123456789abcdef host:1', '0', '5242905', '', '1798894075272133', '', '1798894074942435', '0');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1798894075002785', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333732393634343139313137313232333937302c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383839343037353036313732382c226475726174696f6e223a353135383030302c22737461747573436f6465223a3230302c2272657175657374223a224165444c314e4c6167706b444a576830644841364c7938784d6a63754d4334774c6a4576636d567762334a305a575148436a74324d5377345345466f5a6b466d4e575a4c6131467659574a7253334a7a4c7a68456445685061455a555344566b546c6875634739344d474e614c316c7250516b4142774d47415167454251494c466a45334f5467344f5451774e7a564665794a306558426c496a6f696157353262326c6a5a53357759576c6b4969776964476c745a584e3059573177496a6f694d6a41794e7930774d5330774d6c51784d6a6f304e7a6f314e4334354d6a6461496977695a474630595349364144514266514141227d2c22776169746564223a323134363336377d5d7d');
INSERT INTO hookbus_reports VALUES ('1798894075002786', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333732393634343139313137313232333937322c22737461747573223a226661696c6564222c22726561736f6e223a2274686520656e64706f696e7420616e7377657265642034313020476f6e65222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383839343037353036313632322c226475726174696f6e223a353432323030302c22737461747573436f6465223a3431302c226572726f72223a2274686520656e64706f696e7420616e7377657265642034313020476f6e65222c2272657175657374223a224166624b314e4c6167706b4449576830644841364c7938784d6a63754d4334774c6a45765a3239755a516347415167454251494c466a45334f5467344f5451774e7a554b4f3359784c4863324c334246516a526a4e566c4b54316b354c797377576b394754793969544338775a54645251584a705932464f5233566e5a7a6c33596b30394351414841305637496e5235634755694f694a70626e5a7661574e6c4c6e4268615751694c434a306157316c63335268625841694f6949794d4449334c5441784c544179564445794f6a51334f6a55304c6a6b794f466f694c434a6b59585268496a6f414e4146394141413d227d2c22676f6e65223a747275652c22776169746564223a323034303634307d2c7b226c65617365223a333732393634343139313137313232333937312c22737461747573223a2270656e64696e67222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383839343037353036333038322c226475726174696f6e223a343037323030302c22737461747573436f6465223a3530332c226572726f72223a2274686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65222c22726573706f6e7365223a22626d3930494735766479442f41416f3d222c2272657175657374223a2241617257314e4c6167706b444a476830644841364c7938784d6a63754d4334774c6a4576636d566d64584e6c5a416347415167454251494c466a45334f5467344f5451774e7a554b4f3359784c465932566e684356544e576445343356586834523270715630786f596e7053554770334f555a6b5257524c4e31707951327435566c513253584d394351414841305637496e5235634755694f694a70626e5a7661574e6c4c6e4268615751694c434a306157316c63335268625841694f6949794d4449334c5441784c544179564445794f6a51334f6a55304c6a6b794e316f694c434a6b59585268496a6f414e4146394141413d227d2c2272657472794174223a313739383839343038303338343637392c22776169746564223a333530303234327d5d7d');

DELETE FROM hookbus_retention;
INSERT INTO hookbus_retention VALUES ('alerts', '9223372036854775', '1798894075178398');
INSERT INTO hookbus_retention VALUES ('outbox', '7776000000000', '1798894075060997');

DELETE FROM hookbus_revisions;
INSERT INTO hookbus_revisions VALUES ('10158764866');
INSERT INTO hookbus_revisions VALUES ('10988627038');
INSERT INTO hookbus_revisions VALUES ('11837780333');
INSERT INTO hookbus_revisions VALUES ('12316742961');
INSERT INTO hookbus_revisions VALUES ('12811167746');
INSERT INTO hookbus_revisions VALUES ('13061488798');
INSERT INTO hookbus_revisions VALUES ('13240359516');
INSERT INTO hookbus_revisions VALUES ('13415504371');
INSERT INTO hookbus_revisions VALUES ('14014534696');
INSERT INTO hookbus_revisions VALUES ('1454783521');
INSERT INTO hookbus_revisions VALUES ('14996026104');
INSERT INTO hookbus_revisions VALUES ('1523570259');
INSERT INTO hookbus_revisions VALUES ('1982862068');
INSERT INTO hookbus_revisions VALUES ('2550264792');
INSERT INTO hookbus_revisions VALUES ('3220925510');
INSERT INTO hookbus_revisions VALUES ('3525061576');
INSERT INTO hookbus_revisions VALUES ('3746557231');
INSERT INTO hookbus_revisions VALUES ('4088924765');
INSERT INTO hookbus_revisions VALUES ('4852156285');
INSERT INTO hookbus_revisions VALUES ('5101707136');
INSERT INTO hookbus_revisions VALUES ('5610338038');
INSERT INTO hookbus_revisions VALUES ('6164440376');
INSERT INTO hookbus_revisions VALUES ('6506648847');
INSERT INTO hookbus_revisions VALUES ('7198320122');
INSERT INTO hookbus_revisions VALUES ('7971995109');
INSERT INTO hookbus_revisions VALUES ('8191538437');
INSERT INTO hookbus_revisions VALUES ('9173945206');
INSERT INTO hookbus_revisions VALUES ('921657845');
INSERT INTO hookbus_revisions VALUES ('9777568969');

DELETE FROM hookbus_rounds;
INSERT INTO hookbus_rounds VALUES ('2884404384537561808');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('alerts_additions', '2');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '2');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '10');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '11');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '12');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '13');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '2');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '3');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '4');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '5');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '6');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '7');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '8');
INSERT INTO hookbus_schema VALUES ('outbox_additions', '9');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('e0a2f9c41790a2bb', '14996026104', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1798891200000000', '2269140553536071681', '2', '0');
INSERT INTO hookbus_tallies VALUES ('cancelled', '1798891200000000', '4290873532184313787', '0', '2');
INSERT INTO hookbus_tallies VALUES ('described', '1798891200000000', '5044826448865800647', '1', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1798891200000000', '5879596406779514713', '1', '0');
INSERT INTO hookbus_tallies VALUES ('flushed', '1798891200000000', '8125481063243174985', '0', '2');
INSERT INTO hookbus_tallies VALUES ('replayed', '1798891200000000', '4327272806622371807', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1798891200000000', '5317404650762576181', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_subjects', 'alert_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_events_seq', 1798894075002824);

SELECT setval('hookbus_intake_seq_seq', 1798894075002843);

SELECT setval('hookbus_reports_seq_seq', 1798894075002786);

SELECT setval('hookbus_server_start', 1798887066543439);
