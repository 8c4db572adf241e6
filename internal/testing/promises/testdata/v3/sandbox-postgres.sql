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
INSERT INTO hookbus_actions VALUES ('act_01a2d66caae77451ad7fc0b2bd9eb89c', 'held', '1798893775594844', '{"askedAt":"2027-01-02T12:42:55.59127Z","askedBy":"ana@example.com","kind":"hold","state":"done","target":{"tenant":"held","endpointId":"ep_14bd2bd41e9b5069"}}');

DELETE FROM hookbus_alert_preferences;

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('failing', 'alerts.endpoint-failing', 'evt_01a2d66cab8c7008aba14bbf91375131', 'alert_01a2d66caba07000a38442e6191ad353');

DELETE FROM hookbus_alert_subjects;
INSERT INTO hookbus_alert_subjects VALUES ('alert_01a2d66caad57afdac5dea6c2d9419cc', 'erased', 'inv_é/1');
INSERT INTO hookbus_alert_subjects VALUES ('alert_01a2d66caad97862ae690fddf8bcc940', 'erasing', 'inv_é/1');
INSERT INTO hookbus_alert_subjects VALUES ('alert_01a2d66caba07000a38442e6191ad353', 'failing', 'ep_318adae4d66bd777');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a2d66caad57afdac5dea6c2d9419cc', 'erased', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACTIVE', '', '', '', '', '1798893775573688', '0', '', '', '0', 'The details of this alert were erased', '', '', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2d66caad97862ae690fddf8bcc940', 'erasing', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACTIVE', '', '', '', '', '1798893775577526', '0', '', '', '0', 'Personal', 'Ana', '', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2d66caba07000a38442e6191ad353', 'failing', 'hookbus:ENDPOINT_FAILING:1be9c6745289a5b8b565ee5f171d5810', 'ENDPOINT_FAILING', 'WARNING', 'ACTIVE', '', '', '', '', '1798893775776002', '0', '', '', '0', 'The webhook endpoint ep_318adae4d66bd777 is failing', 'Every attempt has failed since 2027-01-02 11:47 UTC: it answered 503 Service Unavailable.', '', '', '{"eventId":"evt_01a2d66cab8c7008aba14bbf91375131","endpointId":"ep_318adae4d66bd777"}');

DELETE FROM hookbus_answers;
INSERT INTO hookbus_answers VALUES ('', 'i4ZjCc-ihzk9Af39Tj-33jn2', '1798893775595128', '', 'true', '{"to":"endpoints/ep_14bd2bd41e9b5069","notice":"You put the endpoint on hold."}');
INSERT INTO hookbus_answers VALUES ('answered', 'DSrt6feMvIXAidDBmA2REQoK', '1798893775604013', '6MxUDfWT23_xnq5wpaSSaAJR', 'true', '{"note":{"id":"ep_48ff4a170cb90f07","url":"http://127.0.0.1/answered","description":"","events":["invoice.*"],"filter":{},"version":"2026-06","agentId":null,"format":"standard","retry":null,"secret":"5WtD0PgpAvlMBAW1mIFzIB23","headers":{},"rateLimit":0,"maxConcurrency":0,"status":"active","disabledReason":null,"failingSince":null,"createdAt":"2027-01-02T12:42:55.603041Z","updatedAt":"2027-01-02T12:42:55.603438Z"}}
');
INSERT INTO hookbus_answers VALUES ('answered', 'hVUUc413bYOJgEGjigUHt0D4', '1798893775611785', 'vhZB0HimsFQfkA0PKICsxaCS', 'true', '{"status":202,"body":{"deliveryId":"dlv_01a2d66caaf670c4bf53dc4d6ef1a82e48ff4a170cb90f07"}}
');

DELETE FROM hookbus_attempts;
INSERT INTO hookbus_attempts VALUES ('evt_01a2d63a505d7fef9de0b1c6d06e8ab4', '3569906331029329783', '1', '1', '1798890475780246', '473', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x0196f1b19ecd82990324687474703a2f2f3132372e302e302e312f6661696c696e670805020b16313739383839303437350a3b76312c4f6d45653845336355372b706e315542774c4530526f545259537251424857657a727a47507272427774343d0900070318576562686f6f6b2d54657374107472756506010804517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3631335a222c2274657374223a747275652c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d63a505d7fef9de0b1c6d06e8ab4', '3569906331029329783', '2', '2', '1798890475803372', '120', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01eca5b39ecd82990324687474703a2f2f3132372e302e302e312f6661696c696e6708080405020b16313739383839303437350a3b76312c4f6d45653845336355372b706e315542774c4530526f545259537251424857657a727a47507272427774343d0900070318576562686f6f6b2d5465737410747275650601517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3631335a222c2274657374223a747275652c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d63a506171a5b869280fd2351aea', '5034362042720894349', '1', '1', '1798890475780279', '461', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01b7f1b19ecd82990324687474703a2f2f3132372e302e302e312f746f2d73656e64080601080405020b16313739383839303437350a3b76312c5367706e4b33546c6e643375375478705437506348445a71374845727a61306d626b75524c6b476c3163633d0900070318576562686f6f6b2d546573741074727565517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3631375a222c2274657374223a747275652c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d63a50647239825f05ab8d3173ac', '3549957824339490621', '1', '1', '1798890475780307', '450', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01d3f1b19ecd82990325687474703a2f2f3132372e302e302e312f746f2d666c757368080a3b76312c526978574d73434e2b41495349514d78317a4f586f754a6f37713467634a37735438437a366c635466534d3d0900070318576562686f6f6b2d5465737410747275650601080405020b1631373938383930343735517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3632305a222c2274657374223a747275652c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d63a50677aa383721228f66b73eb', '8277752914108467925', '1', '1', '1798890475780044', '420', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', E'\\x01ccefb19ecd82990326687474703a2f2f3132372e302e302e312f746f2d63616e63656c080900070318576562686f6f6b2d5465737410747275650601080405020b16313739383839303437350a3b76312c77526a4649614c30674c38747161534f4a6e4d464d334235345a592b706839486245372f557442663333593d517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3632335a222c2274657374223a747275652c2264617461223a0034017d0000');
INSERT INTO hookbus_attempts VALUES ('evt_01a2d66caab77af5b810eaae75b44388', '-5988761305646835426', '1', '1', '1798893775744660', '318', '0', '', NULL, E'\\x0194ddf7c3d98299030c011b576562686f6f6b2d56657273696f6e13323032362d3031000000000000');

DELETE FROM hookbus_changes;
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a505770a78983bc8cdb8a618c', 'unpinned', '4704872994678347637', '1798890475607041', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case unpinned"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/unpinned"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a50597b91a27c35648ed2c386', 'expired', '7808101738093722387', '1798890475609723', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case expired"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/expired"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a505d7ba9876250c57c80c488', 'failing', '3569906331029329783', '1798890475613729', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case failing"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/failing"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a50607dbe95a0a831c84b5378', 'to-send', '5034362042720894349', '1798890475616859', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case to-send"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/to-send"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a50637cf1800bdaca4f6d6369', 'to-flush', '3549957824339490621', '1798890475619809', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case to-flush"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/to-flush"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d63a5067753ba9b45c19a12eb2ba', 'to-cancel', '8277752914108467925', '1798890475623327', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case to-cancel"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"patient"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/to-cancel"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caabc7d26982850c75c3b04e3', 'to-revive', '3366741361918908913', '1798893775548822', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case to-revive"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"retry":{"new":"one-attempt"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/to-revive"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caac1773387650ef0e33fff4a', 'to-replay', '5187053737874985569', '1798893775553450', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case to-replay"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/to-replay"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caac378bcb1f831fc008af5ad', 'erased', '6071393386008083963', '1798893775555546', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case erased"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/erased"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caac678108a4a04ecf2f30c65', 'merchant', '3383902547494580219', '1798893775558504', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case merchant"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/merchant"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caacb731a854b4df7a62980b9', 'erasing', '2313024563289646877', '1798893775563194', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case erasing"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/erasing"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caacd7df782af91396ac6552c', 'erasing', '2313024563289646877', '1798893775565873', '{"kind":"edited","actor":{"kind":"application"},"fields":{"status":{"old":"active","new":"paused"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caad1716c848c73328980c5aa', 'platform', '2887129376638700995', '1798893775569089', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case platform"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/platform"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caad373c683f9c2d198a2d17b', 'platform', '2887129376638700995', '1798893775571236', '{"kind":"edited","actor":{"kind":"application"},"fields":{"status":{"old":"active","new":"paused"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caade73a9b065642f48b372a1', 'held', '6189267555070858853', '1798893775582229', '{"kind":"added","actor":{"kind":"user","id":"usr_1","name":"Ana"},"fields":{"events":{"new":["*"]},"format":{"new":"standard"},"name":{"new":"retired"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/retired"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caadf7e4da89fe7b95413aec2', 'held', '6189267555070858853', '1798893775583894', '{"kind":"deleted","actor":{"kind":"user","id":"usr_1","name":"Ana"},"fields":{"events":{"old":["*"]},"format":{"old":"standard"},"name":{"old":"retired"},"secret":{"old":"***"},"status":{"old":"active"},"url":{"old":"http://127.0.0.1/retired"},"version":{"old":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caae27a10b213142351e568c6', 'held', '1494398841403428969', '1798893775586629', '{"kind":"added","actor":{"kind":"user","id":"usr_1","name":"Ana"},"fields":{"events":{"new":["invoice.*"]},"format":{"new":"standard"},"name":{"new":"orders"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/held"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caae57041b82bf0570596e323', 'held', '1494398841403428969', '1798893775589016', '{"kind":"edited","actor":{"kind":"user","id":"usr_1","name":"Ana"},"fields":{"description":{"new":"Edited"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caaea7506b4087e7c1ecbf369', 'held', '1494398841403428969', '1798893775594314', '{"kind":"held","actor":{"kind":"staff","name":"ana@example.com"},"fields":{"holdReason":{"new":"It is under review"},"status":{"old":"active","new":"held"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caaef72f98dd142e1236efb55', 'pulled', '887496339260908829', '1798893775599186', '{"kind":"added","actor":{"kind":"application"},"fields":{"events":{"new":["invoice.*"]},"format":{"new":"standard"},"pull":{"new":true},"secret":{"new":"***"},"status":{"new":"active"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66caaf37b589ece712c34690ada', 'answered', '5260004352650186503', '1798893775603709', '{"kind":"added","actor":{"kind":"user","id":"usr_1","name":"Ana"},"fields":{"events":{"new":["invoice.*"]},"format":{"new":"standard"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/answered"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d66cac5773e38fd019162e87891b', 'lapsed', '1757834183743844891', '1798893775959243', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case lapsed"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/lapsed"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713ea57958902f59c008b59e12', 'recalled', '4117066567682175807', '1798894075557584', '{"kind":"added","actor":{"kind":"application"},"fields":{"description":{"new":"The case recalled"},"events":{"new":["invoice.*"]},"format":{"new":"standard"},"headers.Authorization":{"new":"***"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/recalled"},"version":{"new":"2026-06"}}}');
INSERT INTO hookbus_changes VALUES ('chg_01a2d6713ea978c0bcc7f552d8826fcd', 'versioned', '3251971967452280533', '1798894075561547', '{"kind":"added","actor":{"kind":"application"},"fields":{"events":{"new":["quote.*"]},"filter":{"new":{"total":["wanted"]}},"format":{"new":"standard"},"secret":{"new":"***"},"status":{"new":"active"},"url":{"new":"http://127.0.0.1/versioned"},"version":{"new":"2026-01"}}}');

DELETE FROM hookbus_claims;
INSERT INTO hookbus_claims VALUES ('-2716280677814309749', 'KJTPZKOA5OVM6PUUQ3PJXQV2HM', '0', '{"subscriber":"alerts.endpoint-failing","events":["hookbus.endpoint.failing","hookbus.endpoint.recovered"]}', '1798893775950914', 'true');
INSERT INTO hookbus_claims VALUES ('-3468864933399162780', '3IPYZ3HVJKGNXZVEQH7P3W2D4Q', '0', '{"subscriber":"refunds","events":["refund.*"]}', '1798894075897431', 'true');
INSERT INTO hookbus_claims VALUES ('-5988761305646835426', '3IPYZ3HVJKGNXZVEQH7P3W2D4Q', '0', '{"subscriber":"to-broker","events":["entry.*"]}', '1798894075897431', 'true');
INSERT INTO hookbus_claims VALUES ('-8705272869682909977', 'GHGBMIRGXATQBN6GMFLCANREDU', '0', '{"subscriber":"latecomer","events":["audit.requested"],"afterCatchUp":"active"}', '1798894255955061', 'false');

DELETE FROM hookbus_commands;
INSERT INTO hookbus_commands VALUES ('cmd_01a2d67140567ddb82a10a7880c45416', '{"verb":"flush","keys":[{"eventId":"evt_01a2d63a50647239825f05ab8d3173ac","endpoint":3549957824339490621}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d671405f7b1286fd49c7d98ce883', '{"verb":"send-now","keys":[{"eventId":"evt_01a2d63a506171a5b869280fd2351aea","endpoint":5034362042720894349}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d67140657028b741fb22619e1220', '{"verb":"cancel","keys":[{"eventId":"evt_01a2d63a50677aa383721228f66b73eb","endpoint":8277752914108467925}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d671406779e3ac0a0bdefdbdd7e3', '{"verb":"replay","keys":[{"eventId":"evt_01a2d66caad37c3d96c947d57fefccca","endpoint":5187053737874985569}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d671406b7b85b2d12c2488d0b4a7', '{"verb":"exchange","outcomes":[{"lease":3838772561839933366,"status":"succeeded","attempt":{"number":1,"at":1798893775899406,"duration":300108474000,"request":"AY6WgcTZgpkDDAEbV2ViaG9vay1WZXJzaW9uEzIwMjYtMDYAAAAAAAA="}}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d671406b7e4583451ca8d7b25e63', '{"verb":"replay-failed","keys":[{"eventId":"evt_01a2d66caabd7dd28628c4e8de67cb13","endpoint":3366741361918908913}]}', '');
INSERT INTO hookbus_commands VALUES ('cmd_01a2d671407470e59cb6d22258e06385', '{"verb":"withdraw","keys":[{"eventId":"evt_01a2d66caad87c49af6402e8668d71d8","endpoint":2313024563289646877}]}', '');

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d63a505a7004abcf08729530f768', '7808101738093722387', 'expired', 'invoice.paid', 'succeeded', '', '1', '1798890475780190', '580', '200', '', NULL, '1798890475781149', '1', '1', NULL, 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d63a505d7fef9de0b1c6d06e8ab4', '3569906331029329783', 'failing', 'invoice.paid', 'pending', '', '3', '1798893775740292', '80', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798893775755522', '3', '2', E'\\x0184bbf7c3d982990324687474703a2f2f3132372e302e302e312f6661696c696e67090b16313739383839333737350900070318576562686f6f6b2d5465737410747275651b576562686f6f6b2d56657273696f6e13323032362d3031060105020a3b76312c4a35484a6f612b4f365747765855483651385135596459744e79434162366f4f6f3549524c434b636273593d0804657b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3631335a222c2276657273696f6e223a22323032362d3031222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d63a506171a5b869280fd2351aea', '5034362042720894349', 'to-send', 'invoice.paid', 'pending', '', '2', '1798890475803580', '67', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798890475804308', '2', '3', E'\\x01bca7b39ecd82990324687474703a2f2f3132372e302e302e312f746f2d73656e64080a3b76312c5367706e4b33546c6e643375375478705437506348445a71374845727a61306d626b75524c6b476c3163633d0900070318576562686f6f6b2d5465737410747275650601080405020b1631373938383930343735517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3631375a222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d63a50647239825f05ab8d3173ac', '3549957824339490621', 'to-flush', 'invoice.paid', 'pending', '', '2', '1798890475801830', '2395', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798890475804308', '2', '4', E'\\x01e699b39ecd82990325687474703a2f2f3132372e302e302e312f746f2d666c75736808080405020b16313739383839303437350a3b76312c526978574d73434e2b41495349514d78317a4f586f754a6f37713467634a37735438437a366c635466534d3d0900070318576562686f6f6b2d5465737410747275650601517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3632305a222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d63a50677aa383721228f66b73eb', '8277752914108467925', 'to-cancel', 'invoice.paid', 'pending', '', '2', '1798890475801849', '119', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798890475802447', '2', '5', E'\\x01f999b39ecd82990326687474703a2f2f3132372e302e302e312f746f2d63616e63656c08080405020b16313739383839303437350a3b76312c77526a4649614c30674c38747161534f4a6e4d464d334235345a592b706839486245372f557442663333593d0900070318576562686f6f6b2d5465737410747275650601517b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431313a34373a35352e3632335a222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caab77af5b810eaae75b44388', '-5988761305646835426', 'forwarded', 'entry.booked', 'pending', '', '0', '0', '0', '0', '', NULL, '1798894075592833', '2', '1048582', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caabd7dd28628c4e8de67cb13', '3366741361918908913', 'to-revive', 'invoice.paid', 'failed', 'no attempt is left after 1; the last: the endpoint answered 503 Service Unavailable', '1', '1798893775739683', '553', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1798893775755522', '1', '1048583', E'\\x01a3b6f7c3d982990326687474703a2f2f3132372e302e302e312f746f2d726576697665090b16313739383839333737350a3b76312c364a756a4576366c576f68486f51436c2f5a647334704e5942616241587636695951323568666255782b493d090018576562686f6f6b2d54657374107472756506010804050207031b576562686f6f6b2d56657273696f6e13323032362d3036657b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34323a35352e3534395a222c2276657273696f6e223a22323032362d3036222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caad37c3d96c947d57fefccca', '5187053737874985569', 'to-replay', 'invoice.paid', 'succeeded', '', '1', '1798893775739766', '489', '200', '', NULL, '1798893775755522', '1', '1048584', E'\\x01f6b6f7c3d982990326687474703a2f2f3132372e302e302e312f746f2d7265706c617909080405020b1631373938383933373735070318576562686f6f6b2d5465737410747275651b576562686f6f6b2d56657273696f6e13323032362d30360a3b76312c53534654733439416b757a69466e657a306d2b72703271522b6d5765366e555a6f4656466e2b58333864673d09000601657b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34323a35352e3537315a222c2276657273696f6e223a22323032362d3036222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caad473fba8c67bdff3d3e6c1', '3383902547494580219', 'merchant', 'invoice.paid', 'succeeded', '', '1', '1798893775739630', '460', '200', '', NULL, '1798893775755522', '1', '1048585', E'\\x01eeb5f7c3d982990325687474703a2f2f3132372e302e302e312f6d65726368616e74090b16313739383839333737350a3b76312c4231433576736263755242692b636c45776e6863305462693577586f72476e4b2f6a434e64656e756e584d3d090018576562686f6f6b2d546573741074727565050207031b576562686f6f6b2d56657273696f6e13323032362d303606010804657b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34323a35352e3537325a222c2276657273696f6e223a22323032362d3036222c2274657374223a747275652c2264617461223a0034017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caad570f99584e7ad0014c211', '6071393386008083963', 'erased', 'invoice.paid', 'succeeded', '', '1', '1798893775739871', '393', '200', '', NULL, '1798893775755522', '1', '1048587', NULL, 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66caaf670c4bf53dc4d6ef1a82e', '5260004352650186503', 'answered', 'invoice.paid', 'succeeded', '', '1', '1798893775739939', '334', '200', '', NULL, '1798893775755522', '1', '0', E'\\x01a3b8f7c3d982990325687474703a2f2f3132372e302e302e312f616e7377657265640818576562686f6f6b2d5465737410747275651b576562686f6f6b2d56657273696f6e13323032362d3036080405020b16313739383839333737350a3b76312c54367a51415a2f3853744470386d4435517a446b4b463872656f662b506e3448494259692b43785a732b6b3d09000703657b2274797065223a22696e766f6963652e70616964222c2274696d657374616d70223a22323032372d30312d30325431323a34323a35352e3630365a222c2276657273696f6e223a22323032362d3036222c2274657374223a747275652c2264617461223a0016017d0000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66cab8c7008aba14bbf91375131', '-2716280677814309749', 'failing', 'hookbus.endpoint.failing', 'succeeded', '', '1', '1798893775774608', '12451', '0', '', NULL, '1798893775787354', '1', '1048594', E'\\x0190c7f9c3d98299030c011b576562686f6f6b2d56657273696f6e13323032362d3036000000000000', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d66cac5a727e8c4e39db79192a44', '1757834183743844891', 'lapsed', 'invoice.paid', 'pending', 'a lease ran out without an outcome: its process has ended, or none has received it', '0', '0', '0', '0', '', NULL, '1798894075666958', '1', '2097170', E'\\x', 'false');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2d6713ead7baea5795993cce4fc40', '4117066567682175807', 'recalled', 'invoice.paid', 'failed', 'the delivery was cancelled', '0', '0', '0', '0', '', NULL, '1798894075945793', '1', '3145751', E'\\x', 'false');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-2716280677814309749', '', 'active', '4230567134', '1798894076612143', '1798893775539317', '1798893775539327', '{"subscriber":"alerts.endpoint-failing","events":["hookbus.endpoint.failing","hookbus.endpoint.recovered"],"trustedSince":1798893775539317}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-3468864933399162780', '', 'active', '11873294140', '1798894076612174', '1798894075547388', '1798894075547396', '{"subscriber":"refunds","events":["refund.*"],"trustedSince":1798894075547388}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-5988761305646835426', '', 'active', '4532206355', '1798894076612144', '1798893775543308', '1798893775543315', '{"subscriber":"to-broker","events":["entry.*"],"trustedSince":1798893775543308}', E'\\x007b7d', '2026-01', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('-8705272869682909977', '', 'paused', '15034681849', '1798894076612184', '1798894075965312', '1798894075965322', '{"subscriber":"latecomer","events":["audit.requested"],"trustedSince":1798894075965312,"afterCatchUp":"active"}', E'\\x007b7d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('1494398841403428969', 'held', 'paused', '10119989889', '1798894076612161', '1798893775585971', '1798893775593765', '{"description":"Edited","events":["invoice.*"],"format":"standard","trustedSince":1798893775585971,"url":"http://127.0.0.1/held"}', E'\\x016636646232383064646139643465323215274d355e165123c4af20f0dd2a1cc81d790b0163758074abe7cb5081d5feb165b5efd442b75bfccd0cef4b78eca1da458d8c638dbc5b137454d43e988087939fc3093a0690bee5e0f9720a30f2f3513555a71c94162b0ef852161b', '2026-06', 'false', '{"reason":"It is under review","url":"http://127.0.0.1/held","resumes":true}', 'orders');
INSERT INTO hookbus_endpoints VALUES ('1757834183743844891', 'lapsed', 'active', '10889789732', '1798894076612172', '1798893775956223', '1798893775958300', '{"url":"http://127.0.0.1/lapsed","description":"The case lapsed","events":["invoice.*"],"format":"standard","trustedSince":1798893775956223}', E'\\x01663664623238306464613964346532320502505170e85d78bffc11c89d767b1c89983d79b795ce6abe01e7b7c51e72a6310afef2d4a4ceafc80606d841e2469c5028bfff271659fb570602500b1aa6a557de40a3dfbe241aab388fa7e0965717378f600a078189eb52443c62e2407fc6a1d66eddcb31aea15f75f5b3ca51565ffbf967901163df333672a5f912c0ed2f2511e99c3e61fedb0da674ecc052', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('2313024563289646877', 'erasing', 'paused', '7925813152', '1798894076612152', '1798893775560447', '1798893775565583', '{"url":"http://127.0.0.1/erasing","description":"The case erasing","events":["invoice.*"],"format":"standard","trustedSince":1798893775560447}', E'\\x0166366462323830646461396434653232a6b4ee4ea1d3d87efec01176ec50fd6d829e1e0b4bdb5d448093046310e24dba15830f39b9dad116ee56576e4717670a5fca5c3a349c84ea0301eb08348682fac6aa2075772f1db68b10675f56867f5fa9a32e9725385855bf9346f060b3e2aa0c3b44632c1e5e6c001811b99538f7b4c6f433d4566631ab1a9181f49f1e09206665e1610cb0373cb9cf9caac5f1', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('2887129376638700995', 'platform', 'paused', '8199648410', '1798894076612153', '1798893775568298', '1798893775570951', '{"url":"http://127.0.0.1/platform","description":"The case platform","events":["invoice.*"],"format":"standard","trustedSince":1798893775568298}', E'\\x01663664623238306464613964346532322cbe130a9283a8effbf744b29cc9d7c246ee939b011a989d0c8c756afb5b732a15a8e43445988ebf1cf5f1fb8fa34a3815807209f728b941c29b2cb8cacff681c881a5c335462eab01ff2f46af6aece7777221d43e9071dbee122d2168e6888ee0ea048abce34a694c0178ac6416d2c800522062ae5714ee76bc724881f458801c75d36eeeaf094129aa2e615f51', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('3251971967452280533', 'versioned', 'active', '13242799012', '1798894076612176', '1798894075559616', '1798894075561260', '{"url":"http://127.0.0.1/versioned","events":["quote.*"],"format":"standard","filter":{"total":["wanted"]},"trustedSince":1798894075559616}', E'\\x0166366462323830646461396434653232f9c5096ebdc280ae0c1355bf9a259c9ff0e5ee36b33b00652e249076cec8085b67128e74aa625229fccccdfe3442122ebe1acae6a0ebf06dbf7e273d65490e2e337cf343ed9c3f8080905125556670e483d49d03cd823e45e9f0b476', '2026-01', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('3366741361918908913', 'to-revive', 'active', '5539396249', '1798894076612147', '1798893775547230', '1798893775547759', '{"url":"http://127.0.0.1/to-revive","description":"The case to-revive","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1798893775547230}', E'\\x0166366462323830646461396434653232359f4852dc64b9fa17bd3bd6d8959eceeeb0871892261d6008af5ca5e9a83a364d9e3799aa2170537f0dcc4753381abd9a38d3e74442ecd52d9672fe87765913907cce55174918d6c25f688ab9bef7a8abf6a4d0ac95bc4657e9ebd1c58c725d12b0d278d43de732be65d08919480c3b789792484be7d3711a00b4045241d79a36b7f15e2d7278bd216ec6201bbb', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('3383902547494580219', 'merchant', 'active', '6732402070', '1798894076612151', '1798893775557543', '1798893775558122', '{"url":"http://127.0.0.1/merchant","description":"The case merchant","events":["invoice.*"],"format":"standard","trustedSince":1798893775557543}', E'\\x01663664623238306464613964346532328ebd06e9254bec04e8445db1badc0b98c51d26cbb20d8463074c32085614da7b8a50b7b81c498d48796d7020feb7982dcffdb925c4d8f75f2a0114ac0ebe5e0e0564d1c7faeed3f5ff4a18b3846a3afb07ebd1d390492e85301f586bf2a91064d0b22e555f4866ec590754125e2994e7f64228921b07dfb0ad39e7674be9e9c01aeed49b3edd0964a914696b5e26', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('3549957824339490621', 'to-flush', 'active', '3350221849', '1798894076612139', '1798890475618853', '1798890475619472', '{"url":"http://127.0.0.1/to-flush","description":"The case to-flush","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798890475618853}', E'\\x0166366462323830646461396434653232b5229951d7b6b3fb4da156e623309455f59c34ea107bb07c51d50cbc60bde7b062b0940533ac37cbfdf645ee3e242321109b5a7601db74109b96431ef796cc1aab81461e824230b79ae17a8391e094487b75ccdf7ec93d0cd110822c22ad22c750fb22eab82b3f88e9aa51305ada3c0949db936b86b64d7de246fda39a52a00d36f10ef5dc07e256c99191f3dfd4', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('3569906331029329783', 'failing', 'active', '1435485552', '1798894076612135', '1798890475612738', '1798890475613401', '{"url":"http://127.0.0.1/failing","description":"The case failing","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798890475612738}', E'\\x01663664623238306464613964346532329c2ff7ebfc6a228b3d30cf3efcbf910a67a6db93ceb2f313f48ae5059feb7ef2953f8a23cb5fb75776994c8dc2cb88cdbc531d58641fd0d3a93df968072824861f890a8487a03d7578b1093d50669562ac6c4bc38f46e491ef4f0e4803cdcb067250c17307ee3b38c121c6442950a6ffc64a81ea8a0032c96a0ddedde37154b850ed12357e992ad8f5ecb718abab', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('4117066567682175807', 'recalled', 'active', '12389659001', '1798894076612175', '1798894075551703', '1798894075556971', '{"url":"http://127.0.0.1/recalled","description":"The case recalled","events":["invoice.*"],"format":"standard","trustedSince":1798894075551703}', E'\\x0166366462323830646461396434653232e511e7118e3867426e573e445ad9f32a2d0c5844498b009ed207d182dd74dba3013d4bc37acef174b88544e6ab6fc853bda573368c63ace7b7d7eed0d0b8a7bc6c96017fa63f532d6a5ef0e06ca332443d71577ad46b2e6e358bb5b0246ba354547f9e3f003df51a3cf3a0ccccdead78749f43a831129505f74fba98cd306d0ed2f94f6d5127b2083c097f3e486e', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('4704872994678347637', 'unpinned', 'active', '531215216', '1798894076612132', '1798890475605022', '1798890475606054', '{"url":"http://127.0.0.1/unpinned","description":"The case unpinned","events":["invoice.*"],"format":"standard","trustedSince":1798890475605022}', E'\\x01663664623238306464613964346532323773851dbe9762c1e06b37cc9cd768e010ab72f8c5bd1dfbe10a9b0b207b4148dec6d21b259a6787010c2db2381432a2329bf52d7d453fedd860515afaffccc580612caf84260e792d38444f09d125762ebff98a23e3bbdd4268208041d80a0817e1a046f11695aec54b880c78b3efdec5eed4610d4af80ed313f242805cc17e20531611f549dd68e6face07909b', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5034362042720894349', 'to-send', 'active', '2463568437', '1798894076612137', '1798890475615857', '1798890475616532', '{"url":"http://127.0.0.1/to-send","description":"The case to-send","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798890475615857}', E'\\x01663664623238306464613964346532325ac9bc25e71c34c4a98959969604ad2f633c40c4bd267bec974ad9cb86e8998835b5ca14d2dd10a3d8152914c68b049baad94f99b76843c289fb5f6b37fd6b7795ec8961cda457037a59f93f14feeb89f05dc1461faab82f227e0351e4f1b54a67a88a9d580beabe898f99bab9d741e826e612cd5c74c5ffad5d8ec0b20ea2069ad975aeda4ac44a8419118b9b51', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5187053737874985569', 'to-replay', 'active', '5755550558', '1798894076612149', '1798893775551904', '1798893775553224', '{"url":"http://127.0.0.1/to-replay","description":"The case to-replay","events":["invoice.*"],"format":"standard","trustedSince":1798893775551904}', E'\\x0166366462323830646461396434653232563a54ba31c3f752a3b311e0627a51e07186fb59a16ac55cf28e7a77714000ac9616b85decb2093bb8f384a1c4a3024c4f8daeb42b616fbf30666f1ff2c10949e4c7735d4e24527d0514f3d9b7ab9934d752bf766fccd2ae852d40c96e406a0daa05c6730d11bccd7262f70967737d557e51daf95ec09aff9b9fc1a427ffef23b4c52c1ea90ce3b147b6af1a5e8c', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('5260004352650186503', 'answered', 'active', '10570454239', '1798894076612167', '1798893775603041', '1798893775603438', '{"url":"http://127.0.0.1/answered","events":["invoice.*"],"format":"standard","trustedSince":1798893775603041}', E'\\x016636646232383064646139643465323277d984ea91ce3bed3af0418258b4a9f6a72b962838fdea06ef5a00a3303574c8131d984c6c28ff03b1e1b86ca8b449cfd1c08a6b693a0dc5de53ec88502d5b31840b20e044ebb80f7fcfc3c2b17951e1c4aa7f132495eec3648ee18b', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('6071393386008083963', 'erased', 'active', '5983456808', '1798894076612150', '1798893775554620', '1798893775555056', '{"url":"http://127.0.0.1/erased","description":"The case erased","events":["invoice.*"],"format":"standard","trustedSince":1798893775554620}', E'\\x01663664623238306464613964346532324caef358e657c9fdfec16a9763901973fe0aa37204f882fdd3f8512a8786d239f16d62e4952306d8d25909c49ed72e8d33b7f26e1defbcbb024f6b32211dbfc9caa9af774251bcb7fc3d7541efb9752118fd94f14d0684a1d178629a9d8cde53de9d5fdd135a9530f4eeec9f8bf5cb8146f128441d22b7088f68fc72358d7eccb457643c5d8d33e985189712be28', '2026-06', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('6189267555070858853', 'held', 'deleted', '9292859090', '1798894076612160', '1798893775581478', '1798893775583593', '{}', E'\\x007b7d', '', 'false', '', 'retired');
INSERT INTO hookbus_endpoints VALUES ('7808101738093722387', 'expired', 'active', '1132314411', '1798894076612133', '1798890475609027', '1798890475609398', '{"url":"http://127.0.0.1/expired","description":"The case expired","events":["invoice.*"],"format":"standard","trustedSince":1798890475609027}', E'\\x01663664623238306464613964346532326f09cea1192f0341d5657daf22bfdf36692c76629f0d0cbec59e35f653ae3442309a204e27a69cb6376b5743b5e2877f12d4953552c21d2747e328fa248edf829c5c2340926565161883b116905c7d173443dd10427e83314d6c8e6a223135ed4c74ef27b7a79ec5d5fa51d52e044a726d485eaef9cebc86f0f4309f8ec8e678cb69a1373a897e06dda9be69240e', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('8277752914108467925', 'to-cancel', 'active', '3692230550', '1798894076612141', '1798890475622435', '1798890475622910', '{"url":"http://127.0.0.1/to-cancel","description":"The case to-cancel","events":["invoice.*"],"format":"standard","policy":"patient","trustedSince":1798890475622435}', E'\\x0166366462323830646461396434653232d1ffcc7c8bc3fc230377e14769d65ca7b271878e22c7adc46db11d78737866f19ee7e272f486bb7e73816767c3ddde240dede48f1f576c87907fa2f2293f1df54881a4452969d05eb04b0cdc45bee180835b3e5d01329c8c4d03b903dd013b7f601206e678d6e044670b7308398f33cf91be79ce0d65ce69f9c65a8af9ce6e1d81b3c20c19927654a5f94371e26d', '', 'false', '', '');
INSERT INTO hookbus_endpoints VALUES ('887496339260908829', 'pulled', 'active', '10418702011', '1798894076612163', '1798893775598463', '1798893775598859', '{"events":["invoice.*"],"format":"standard","trustedSince":1798893775598463,"receiptKey":"6vVykjAwUcJWPv00yqFH8A=="}', E'\\x01663664623238306464613964346532329ad2176d9c62067fe4c9ab251925b509b283003a3e4b9b12cbc3b9e1939cd5714432acb724aa21cc1e54bb569a9a2d9283a4ac833e601c3c713190017a33c27e856cd8f98655ca8ac421deb7372974d391958982bca732187b673581', '2026-06', 'true', '', '');

DELETE FROM hookbus_episodes;
INSERT INTO hookbus_episodes VALUES ('3569906331029329783', '1798890475780246', '1798893775755522');

DELETE FROM hookbus_erasures;
INSERT INTO hookbus_erasures VALUES ('era_01a2d66cabbc75a59240fb14e838a9a0', 'erased', '', '', '1798894076612142', '{"kind":"user","id":"usr_1","name":"Ana"}', 'ticket 7', '2', '1', '1798893775804361', '1798893775890470');
INSERT INTO hookbus_erasures VALUES ('era_01a2d6714056772f8c2105c60c750798', 'erasing', '', 'inv_é/1', '1798894076612144', '{"kind":"application"}', '', '1', '0', '1798894075990458', '0');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a2d63a505a7004abcf08729530f768', 'expired', '', 'invoice.paid', '', '', '1798890475610001', '', '', 'false', '0', E'\\x', '', '1798894076612132', '0', '', '', 'expired');
INSERT INTO hookbus_events VALUES ('evt_01a2d63a505d7fef9de0b1c6d06e8ab4', 'failing', '', 'invoice.paid', '', '', '1798890475613996', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612133', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d63a506171a5b869280fd2351aea', 'to-send', '', 'invoice.paid', '', '', '1798890475617103', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612134', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d63a50647239825f05ab8d3173ac', 'to-flush', '', 'invoice.paid', '', '', '1798890475620139', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612135', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d63a50677aa383721228f66b73eb', 'to-cancel', '', 'invoice.paid', '', '', '1798890475623665', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612136', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caab77af5b810eaae75b44388', 'forwarded', 'agt_1', 'entry.booked', 'inv_1', '', '1772600767000000', '', '01-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01-vendor=a-b', 'false', '0', E'\\x7b2263617365223a22666f72776172646564227d', 'inv_é/1', '1798894076612137', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caab87c49a6ec151bedc29c0a', 'kept', '', 'audit.requested', '', '', '1798893775544768', '', '', 'false', '0', E'\\x7b7d', '', '1798894076612138', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caabd7dd28628c4e8de67cb13', 'to-revive', '', 'invoice.paid', '', '', '1798893775549864', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612139', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad37c3d96c947d57fefccca', 'to-replay', '', 'invoice.paid', '', '', '1798893775571765', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612140', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad473fba8c67bdff3d3e6c1', 'merchant', '', 'invoice.paid', 'inv_1', '', '1798893775572249', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612141', '0', 'platform', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad570f99584e7ad0014c211', 'erased', '', 'invoice.paid', '', '', '1798893775573061', '', '', 'false', '0', E'\\x', 'inv_é/1', '1798894076612142', '0', '', '2026-06 2026-01', 'era_01a2d66cabbc75a59240fb14e838a9a0');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad77a189fe63a2ec71f7748', 'erased', '', 'alert.created', 'alert_01a2d66caad57afdac5dea6c2d9419cc', '', '1798893775573688', '', '', 'false', '0', E'\\x', 'alert_01a2d66caad57afdac5dea6c2d9419cc', '1798894076612143', '0', '', '2026-06 2026-01', 'era_01a2d66cabbc75a59240fb14e838a9a0');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad87c49af6402e8668d71d8', 'erasing', '', 'invoice.paid', '', '', '1798893775576768', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', 'inv_é/1', '1798894076612144', '0', '', '2026-06 2026-01', 'era_01a2d6714056772f8c2105c60c750798');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caad97f16895681150f6011e6', 'erasing', '', 'alert.created', 'alert_01a2d66caad97862ae690fddf8bcc940', '', '1798893775577526', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363663616164393738363261653639306664646638626363393430222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a22506572736f6e616c222c226d657373616765223a22416e61222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032372d30312d30325431323a34323a35352e3537373532365a227d', 'alert_01a2d66caad97862ae690fddf8bcc940', '1798894076612145', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caaec718d98300b92afc1bb40', 'held', '', 'invoice.paid', '', '', '1798893775596097', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612146', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caaef78c488beef1133151b78', 'pulled', '', 'invoice.paid', 'inv_1', '', '1798893775599548', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612147', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caaef7cd08d70a93d557898d5', 'pulled', '', 'invoice.paid', 'inv_1', '', '1798893775599801', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612148', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caaf070519e5633b07eacdfba', 'pulled', '', 'invoice.paid', '', '', '1798893775600020', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612149', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caaf670c4bf53dc4d6ef1a82e', 'answered', '', 'invoice.paid', '', '', '1798893775606048', '', '', 'false', '5260004352650186503', E'\\x7b226e756d626572223a302c226d656d6f223a22227d', '', '1798894076612150', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66cab8b7fce8bd0ecd46e4da37a', 'to-revive', '', 'hookbus.delivery.failed', '', '', '1798893775755988', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161326436366361616264376464323836323863346538646536376362313332656239313136653466636139396631222c226576656e744964223a226576745f3031613264363663616162643764643238363238633465386465363763623133222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f32656239313136653466636139396631222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d', 'evt_01a2d66caabd7dd28628c4e8de67cb13', '1798894076612151', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66cab8c7008aba14bbf91375131', 'failing', '', 'hookbus.endpoint.failing', 'hookbus.ep_318adae4d66bd777', '', '1798893775756002', '', '', 'false', '0', E'\\x7b22656e64706f696e744964223a2265705f33313861646165346436366264373737222c226661696c696e6753696e6365223a22323032372d30312d30325431313a34373a35352e3738303234365a222c22726561736f6e223a22697420616e73776572656420353033205365727669636520556e617661696c61626c65227d', 'ep_318adae4d66bd777', '1798894076612152', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66caba47804bbf1fbcf98e41666', 'failing', '', 'alert.created', 'alert_01a2d66caba07000a38442e6191ad353', '', '1798893775776002', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613264363663616261303730303061333834343265363139316164333533222c2274797065223a22454e44504f494e545f4641494c494e47222c227365766572697479223a225741524e494e47222c227469746c65223a2254686520776562686f6f6b20656e64706f696e742065705f33313861646165346436366264373737206973206661696c696e67222c226d657373616765223a22457665727920617474656d707420686173206661696c65642073696e636520323032372d30312d30322031313a3437205554433a20697420616e73776572656420353033205365727669636520556e617661696c61626c652e222c226d65746164617461223a7b226576656e744964223a226576745f3031613264363663616238633730303861626131346262663931333735313331222c22656e64706f696e744964223a2265705f33313861646165346436366264373737227d2c22737461747573223a22414354495645222c22637265617465644174223a22323032372d30312d30325431323a34323a35352e3737363030325a227d', 'alert_01a2d66caba07000a38442e6191ad353', '1798894076612153', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d66cac5a727e8c4e39db79192a44', 'lapsed', '', 'invoice.paid', '', '', '1798893775962156', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612154', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713ea97da98bfe60ae91176f1c', 'versioned', '', 'quote.sent', 'inv_1', '', '1798894075561854', '', '', 'false', '0', E'\\x7b22616d6f756e74223a22756e77616e746564227d', '', '1798894076612155', '0', '', '2026-06', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713eac79ba9417f279473c0497', 'versioned', '', 'quote.sent', 'inv_1', '', '1798894075564608', '', '', 'false', '0', E'\\x7b22616d6f756e74223a2277616e746564227d', '', '1798894076612156', '0', '', '2026-06', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713ead71a1b0ad8e3202ee89ee', 'versioned', '', 'quote.sent', 'inv_1', '', '1798894075565102', '', '', 'false', '0', E'\\x7b22616d6f756e74223a22756e77616e746564227d', '', '1798894076612157', '0', '', '2026-06', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713ead7baea5795993cce4fc40', 'recalled', '', 'invoice.paid', 'inv_1', '', '1798894075565730', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612158', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713eae70d4a0fb68e09a5a2d2f', 'recalled', '', 'invoice.paid', 'inv_1', '', '1798894075566052', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612159', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d6713eae7800b37203c9836664e7', 'committed', '', 'refund.issued', '', '', '1798894075566500', '', '', 'false', '0', E'\\x7b7d', '', '1798894076612160', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671403176cc821bafcafa398eb1', 'merchant', '', 'invoice.paid', 'inv_1', '', '1798894075953425', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612161', '0', 'platform', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671403e74a7876c7ef82b02dba2', 'consumed', '', 'invoice.paid', '', 'from billing
evt_1', '1772600767000000', 'billing', '', 'true', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', '', '1798894076612162', '0', '', '2026-06 2026-01', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d67140437a31a745c1a6629cd828', 'consumed', '', 'hookbus.message.rejected', '', 'sha256:eb49c139f634cb038f52670c73e0d49d2859a7ca6fa902db34f7bc4e5373d1f6', '1798894075971637', '', '', 'true', '0', E'\\x7b22636f6e73756d6572223a2266726f6d2d62726f6b6572222c226f726967696e223a22746f706963206576656e74732c206d657373616765205c22325c22222c22726561736f6e223a2274686520626f6479206973206e6f742061204a534f4e206f626a656374222c22626f6479223a226e6f7420616e206576656e74222c2273697a65223a31327d', 'from-broker', '1798894076612163', '0', '', '', '');
INSERT INTO hookbus_events VALUES ('evt_01a2d671407577689d6c1d8ade36b763', 'erasing', '', 'invoice.paid', '', '', '1798894076021463', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d', 'inv_é/1', '1798894076612164', '0', '', '2026-06 2026-01', '');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('3366741361918908913', '1798893775739683', '1798893775739683');
INSERT INTO hookbus_failing VALUES ('3549957824339490621', '1798890475780307', '1798890475780307');
INSERT INTO hookbus_failing VALUES ('3569906331029329783', '1798890475780246', '1798890475780246');
INSERT INTO hookbus_failing VALUES ('5034362042720894349', '1798890475780279', '1798890475780279');
INSERT INTO hookbus_failing VALUES ('8277752914108467925', '1798890475780044', '1798890475780044');

DELETE FROM hookbus_first_version;
INSERT INTO hookbus_first_version VALUES ('1', '2026-01');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('1798894076612183', 'evt_01a2d671403176cc821bafcafa398eb1', 'merchant', '', 'invoice.paid', 'inv_1', '52', 'false', '0', 'false', 'platform');
INSERT INTO hookbus_intake VALUES ('1798894076612185', 'evt_01a2d671403e74a7876c7ef82b02dba2', 'consumed', '', 'invoice.paid', '', '52', 'true', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894076612186', 'evt_01a2d67140437a31a745c1a6629cd828', 'consumed', '', 'hookbus.message.rejected', '', '138', 'true', '0', 'false', '');
INSERT INTO hookbus_intake VALUES ('1798894076612187', 'evt_01a2d671407577689d6c1d8ade36b763', 'erasing', '', 'invoice.paid', '', '52', 'false', '0', 'false', '');

DELETE FROM hookbus_marks;

DELETE FROM hookbus_mode;
INSERT INTO hookbus_mode VALUES ('1', 'test');

DELETE FROM hookbus_offers;
INSERT INTO hookbus_offers VALUES ('1798894075675889', '[887496339260908829]');

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a2d63a505d7fef9de0b1c6d06e8ab4', '3569906331029329783', 'failing', 'invoice.paid', '', '52', '2', '1830426475803492', '0', '0', '3', '1798890475780246', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '1', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d63a506171a5b869280fd2351aea', '5034362042720894349', 'to-send', 'invoice.paid', '', '52', '3', '1830426475803647', '0', '0', '2', '1798890475780279', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d63a50647239825f05ab8d3173ac', '3549957824339490621', 'to-flush', 'invoice.paid', '', '52', '4', '1830426475804225', '0', '0', '2', '1798890475780307', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d63a50677aa383721228f66b73eb', '8277752914108467925', 'to-cancel', 'invoice.paid', '', '52', '5', '1830426475801968', '0', '0', '2', '1798890475780044', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caab77af5b810eaae75b44388', '-5988761305646835426', 'forwarded', 'entry.booked', 'inv_1', '20', '3145747', '1798894075592833', '3399687764804861292', '1798894100666958', '0', '0', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '0', '3861464043023692182', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caad473fba8c67bdff3d3e6c1', '2887129376638700995', 'platform', 'invoice.paid', 'merchant
inv_1', '52', '1048586', '1798893775716363', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caad87c49af6402e8668d71d8', '2313024563289646877', 'erasing', 'invoice.paid', '', '52', '1048588', '1798893775716363', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caaec718d98300b92afc1bb40', '1494398841403428969', 'held', 'invoice.paid', '', '52', '1048589', '1798893775716363', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caaef78c488beef1133151b78', '887496339260908829', 'pulled', 'invoice.paid', 'inv_1', '52', '1048590', '1798893775716363', '3838772561839933365', '1798897375894067', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caaef7cd08d70a93d557898d5', '887496339260908829', 'pulled', 'invoice.paid', 'inv_1', '52', '1048591', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66caaf070519e5633b07eacdfba', '887496339260908829', 'pulled', 'invoice.paid', '', '52', '1048592', '1798893775716363', '3838772561839933366', '1798897375894067', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d66cac5a727e8c4e39db79192a44', '1757834183743844891', 'lapsed', 'invoice.paid', '', '52', '2097170', '1798893776017773', '3399687764804861296', '1798894100676518', '0', '0', '0', 'true', 'false', '0', 'false', 'false', '0', '0', '0', '1', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713ea97da98bfe60ae91176f1c', '3251971967452280533', 'versioned', 'quote.sent', 'inv_1', '21', '3145748', '1798894075666958', '3399687764804861294', '1798894100666958', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713eac79ba9417f279473c0497', '3251971967452280533', 'versioned', 'quote.sent', 'inv_1', '19', '3145749', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713ead71a1b0ad8e3202ee89ee', '3251971967452280533', 'versioned', 'quote.sent', 'inv_1', '21', '3145750', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713ead7baea5795993cce4fc40', '4117066567682175807', 'recalled', 'invoice.paid', 'inv_1', '52', '3145751', '1798894075666958', '3399687764804861295', '1798894100666958', '0', '0', '0', 'true', 'false', '0', 'true', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713eae70d4a0fb68e09a5a2d2f', '4117066567682175807', 'recalled', 'invoice.paid', 'inv_1', '52', '3145752', '0', '0', '0', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2d6713eae7800b37203c9836664e7', '-3468864933399162780', 'committed', 'refund.issued', '', '2', '3145753', '1798894075666958', '3399687764804861293', '1798894100666958', '0', '0', '0', 'false', 'false', '0', 'false', 'false', '0', '0', '0', '0', '0', 'false');

DELETE FROM hookbus_receipts;
INSERT INTO hookbus_receipts VALUES ('evt_01a2d6713eae7800b37203c9836664e7', '-3468864933399162780', '3399687764804861293');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '2354549455923731923', 'v3.0123456789abcdef host:1', '1798894082986436', '4194329', '', '1798894075945793', '', '1798894075692936', '1798893776030464');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1798894076612132', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a6e756c6c2c22737461727473223a5b7b226c65617365223a333339393638373736343830343836313239362c226174223a313739383839343037353831373339347d5d7d');
INSERT INTO hookbus_reports VALUES ('1798894076612133', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333339393638373736343830343836313239342c22756e77616e746564223a747275652c22776169746564223a36333538373038317d5d7d');
INSERT INTO hookbus_reports VALUES ('1798894076612134', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333339393638373736343830343836313239322c226465636c696e6564223a22666f72776172646572205c22746f2d62726f6b65725c223a207468652062726f6b657220697320646f776e222c226f7574616765223a747275657d5d7d');
INSERT INTO hookbus_reports VALUES ('1798894076612135', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a333339393638373736343830343836313239332c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739383839343037353833323632392c226475726174696f6e223a353331323030302c2272657175657374223a22416258536739506167706b44444145625632566961473976617931575a584a7a61573975457a49774d6a59744d445941414141414141413d227d2c22776169746564223a38303434343533352c2272656365697074223a7b226576656e744964223a226576745f3031613264363731336561653738303062333732303363393833363636346537222c22656e64706f696e74223a2d333436383836343933333339393136323738307d7d5d7d');

DELETE FROM hookbus_retention;
INSERT INTO hookbus_retention VALUES ('alerts', '9223372036854775', '1798893775967879');
INSERT INTO hookbus_retention VALUES ('outbox', '7776000000000', '1798894075752294');
INSERT INTO hookbus_retention VALUES ('payloads', '5184000000000', '1798894075753012');

DELETE FROM hookbus_revisions;
INSERT INTO hookbus_revisions VALUES ('10085620168');
INSERT INTO hookbus_revisions VALUES ('10119989889');
INSERT INTO hookbus_revisions VALUES ('10418702011');
INSERT INTO hookbus_revisions VALUES ('10570454239');
INSERT INTO hookbus_revisions VALUES ('10889789732');
INSERT INTO hookbus_revisions VALUES ('1132314411');
INSERT INTO hookbus_revisions VALUES ('11873294140');
INSERT INTO hookbus_revisions VALUES ('12389659001');
INSERT INTO hookbus_revisions VALUES ('13242799012');
INSERT INTO hookbus_revisions VALUES ('14045455388');
INSERT INTO hookbus_revisions VALUES ('1435485552');
INSERT INTO hookbus_revisions VALUES ('15034681849');
INSERT INTO hookbus_revisions VALUES ('2463568437');
INSERT INTO hookbus_revisions VALUES ('3350221849');
INSERT INTO hookbus_revisions VALUES ('3692230550');
INSERT INTO hookbus_revisions VALUES ('4230567134');
INSERT INTO hookbus_revisions VALUES ('4532206355');
INSERT INTO hookbus_revisions VALUES ('531215216');
INSERT INTO hookbus_revisions VALUES ('5539396249');
INSERT INTO hookbus_revisions VALUES ('5755550558');
INSERT INTO hookbus_revisions VALUES ('5983456808');
INSERT INTO hookbus_revisions VALUES ('6732402070');
INSERT INTO hookbus_revisions VALUES ('7531671159');
INSERT INTO hookbus_revisions VALUES ('7925813152');
INSERT INTO hookbus_revisions VALUES ('8114788732');
INSERT INTO hookbus_revisions VALUES ('8199648410');
INSERT INTO hookbus_revisions VALUES ('8319211267');
INSERT INTO hookbus_revisions VALUES ('9292859090');
INSERT INTO hookbus_revisions VALUES ('9957201504');

DELETE FROM hookbus_rounds;
INSERT INTO hookbus_rounds VALUES ('2354549455923731924');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('alerts_additions', '2');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '2');
INSERT INTO hookbus_schema VALUES ('outbox', '5');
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
INSERT INTO hookbus_state VALUES ('a775771375e16c7f', '15034681849', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('answered', '1798891200000000', '5260004352650186503', '1', '0');
INSERT INTO hookbus_tallies VALUES ('erased', '1798891200000000', '6071393386008083963', '1', '0');
INSERT INTO hookbus_tallies VALUES ('expired', '1798887600000000', '7808101738093722387', '1', '0');
INSERT INTO hookbus_tallies VALUES ('failing', '1798887600000000', '3569906331029329783', '0', '2');
INSERT INTO hookbus_tallies VALUES ('failing', '1798891200000000', '3569906331029329783', '0', '1');
INSERT INTO hookbus_tallies VALUES ('merchant', '1798891200000000', '3383902547494580219', '1', '0');
INSERT INTO hookbus_tallies VALUES ('to-cancel', '1798887600000000', '8277752914108467925', '0', '2');
INSERT INTO hookbus_tallies VALUES ('to-flush', '1798887600000000', '3549957824339490621', '0', '2');
INSERT INTO hookbus_tallies VALUES ('to-replay', '1798891200000000', '5187053737874985569', '1', '0');
INSERT INTO hookbus_tallies VALUES ('to-revive', '1798891200000000', '3366741361918908913', '0', '1');
INSERT INTO hookbus_tallies VALUES ('to-send', '1798887600000000', '5034362042720894349', '0', '2');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_subjects', 'alert_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_events_seq', 1798894076612164);

SELECT setval('hookbus_intake_seq_seq', 1798894076612187);

SELECT setval('hookbus_reports_seq_seq', 1798894076612136);

SELECT setval('hookbus_server_start', 1798887066543439);
