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
