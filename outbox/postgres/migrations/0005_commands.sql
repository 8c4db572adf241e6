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
