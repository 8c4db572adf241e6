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

DELETE FROM hookbus_alert_preferences;
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_3e8f49f779e70ff3","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a29bcfed00754ba64c988ab6736779', 'alert_01a29bcfecff77ba9fd807f5a9985027');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a29bcfecff77ba9fd807f5a9985027', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1797910424831484', '1797910424833182', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a29bcfee6c7da5ba8dfb4569c4d09c', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1797910425196855', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_attempts;

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfecfc799db9efbdfc0f2255eb', '6264601622791294137', 'finished', 'invoice.paid', 'succeeded', '', '1', '1797910424870180', '4032', '200', '', NULL, '1797910424876449', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfecfe717c9e494e571493d863', '5697609703705633633', 'replayed', 'invoice.paid', 'pending', '', '1', '1797910424869978', '4152', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797910424876449', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfecfe786a9602576637616608', '4267852671093327255', 'retrying', 'invoice.paid', 'pending', '', '1', '1797910424875033', '1607', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797910424883344', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfed00754ba64c988ab6736779', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1797910424902256', '7624', '0', '', NULL, '1797910424911723', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfed00754ba64c988ab6736779', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1797910424875353', '2421', '0', '', NULL, '1797910424883344', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfed00754ba64c988ab6736779', '4507903079272091635', 'alerted', 'alert.created', 'succeeded', '', '1', '1797910424876192', '209', '200', '', NULL, '1797910424883344', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bcfed017cd0b133188d49dccb1a', '4507903079272091635', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1797910424887560', '519', '200', '', NULL, '1797910424889582', '1');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '1', '1', '1797910424801299', '1797910424801313', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1797910424801299}', E'\\x0166366462323830646461396434653232c5fa5f3072d1195374cee21391573c2dd066debd575e3792119cb47b501b');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '3', '3', '1797910424815895', '1797910424815903', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1797910424815895}', E'\\x01663664623238306464613964346532326210b3783dd8fd6ced04af4dd216d0b0f5f64a14c5d428647e1f0135cf7a');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '2', '2', '1797910424814611', '1797910424814620', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1797910424814611}', E'\\x0166366462323830646461396434653232f4b809b23b40ef90e922a69aa83cadbf0e50423cd280586f4193978b9037');
INSERT INTO hookbus_endpoints VALUES ('1399661426942193705', 'reported', 'active', '9', '9', '1797910424821659', '1797910424821667', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1797910424821659}', E'\\x0166366462323830646461396434653232260bfcbb4b9a9b2777ff36d19a4f061c73910ba0d06ee442f68b402c6e08337156140e6eab6c905ff98057c97d2a245f2f1f069fbe4efc5ea9fd7eec02e45f4036f06896e7cd4d7b83630465140d7895be502c2191dea026398c142f9c9f90600866be0619ecbc1c93e321d682f56915c2b4299ff09b353fa703de1c7f74eae216a69088bd335eed89e382dd191f');
INSERT INTO hookbus_endpoints VALUES ('14676697183172365', 'leased', 'active', '7', '7', '1797910424819964', '1797910424819974', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1797910424819964}', E'\\x01663664623238306464613964346532321249b881864cac6735e1f20a1d450c0266b29a86a070b8ce04e0ed2ae808b059697afe508bb02495bcdf244579f9475c8e9419af074fe382e0e720285880f22316c39781672d25141bba09ab4dd320522b9a071f938538251839166e6315bb3f68421e006d50d400bf2107ebb4422dbee72dc2891d2c900f594dc96d4f9f0f30e55cc3d84caf15b6392ea37c85fc');
INSERT INTO hookbus_endpoints VALUES ('3886840442439776827', 'rotated', 'active', '13', '11', '1797910424823411', '1797910424825586', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1797910424823411}', E'\\x0166366462323830646461396434653232ce3a5a3f77152b3d2de22eda9ac070afa0bbe66442cfa1d1b91bd9ff5809399c0cff06a3523156e01cf42cf3fbcd748df6cd686fa1de5b171a062fd8774a73a9fe0f3cd9e97efdc533f196603888c174a8d5cd70531a134b5cf795ca656f2a29323206d043c4591d22bda044e761760d881ca0b0b1450ee8b5a3ebf09563ead861eab4a3d7f216f3a7cee27388133bba5fc517f86b6bf3f245f48623ac616ce1d1de980333d96f6706ace654b9e2439b6d7e3edfe4f1deacf0a6cf9be92076a54b253b0221cf91450b6ce01f106231754853e556b348ebdf70cb2b6b8b9107352468625d9ed5741df0ffa1d169c3b0');
INSERT INTO hookbus_endpoints VALUES ('4267852671093327255', 'retrying', 'active', '6', '6', '1797910424819031', '1797910424819043', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1797910424819031}', E'\\x0166366462323830646461396434653232c2cf2a775fc587bb07d1ee0cf9db29a2bc674b172393a7b5830850fa01aecd7508ee77fbea05b4dc983cc9cde61dc83efe1d96cc70936c16c34ddce83f0c939c685328cb02c7d275b73fd6a02341650e86d52d7114531ee86f74a4e599ce27a91741ada594fedaa92e7ce732acef4c59808aa2f2de1c5b7e9b5d9b1d7756d5bcc3d15b6f46d6fa19967b9fb799f0');
INSERT INTO hookbus_endpoints VALUES ('4507903079272091635', 'alerted', 'active', '14', '12', '1797910424827298', '1797910424827309', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1797910424827298}', E'\\x0166366462323830646461396434653232ca21e00020515e48a69e41e72e4f105e072b3d8211606a6c886a5b7a7f2d45310c757412d0a24c5de619f9b6dfe4035b43af9a1c7c76add9e7b86d88c5cc7058f22f314c080a773b7867c22a2cc7a936beedfe076deed4031e33d104');
INSERT INTO hookbus_endpoints VALUES ('5697609703705633633', 'replayed', 'active', '5', '5', '1797910424817975', '1797910424817987', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1797910424817975}', E'\\x01663664623238306464613964346532320b2a5aa5f7040a3ccd13265c28ccc83eb9979869edab24ae3a342b4011259401134e6568a6bbc4eb282cfbbc92d36830df50125b23df8d7ae1050c90a8c54dcd735808acad8e9d6fa69a6ca35d32b4bd385a7a57873a4c9a21fa587d3c3c82ae3c1d8159c7e0c80f77d38c672770d03765aab28239328c05a50639efd4ef6f4341a36c2f1ed68c27606d9b91a9c0');
INSERT INTO hookbus_endpoints VALUES ('626351082975110353', 'marked', 'active', '16', '8', '1797910424820777', '1797910425077694', '{"url":"http://127.0.0.1/marked","description":"The case marked","events":["invoice.*"],"format":"standard","trustedSince":1797910425077218}', E'\\x0166366462323830646461396434653232b3e033a161303cb9824a9865b7977ed6e671fc218be1ae72bea3fdad3b01543004637af81f84e1b5b476edd8388df6111e76360283956dabca9235dccd8adca444e4c9c7bd2d03894b83fe71c4a4fe3a6cf898e1e094c76629edae7f2e06cbb8c43abeab525a8cdbbd0c41e1e26259facf0b3ac6d35884553cef87f936ad8a9736c3386aa79e5d4acd5b896d9be2');
INSERT INTO hookbus_endpoints VALUES ('6264601622791294137', 'finished', 'active', '4', '4', '1797910424816916', '1797910424816934', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1797910424816916}', E'\\x0166366462323830646461396434653232a6e8aaa98714a71102f067822e6a9555eebe503b028ab02541ae372166df0603b767d614fd572409af3a52bcc07c930b0e2deb0ef6a6fd5620ad86593cda28d2cd65852706be0904af32202bf9e18b49737d13c2933e1b3b93f1866ac4d85a745816bb029e4b6dc6fe29fcc6a7aebc1e76446b88f25f9e9e79a903ac17233b6474bc894ab88b25c82382cad83124');
INSERT INTO hookbus_endpoints VALUES ('7771487170774472227', 'unserved', 'active', '10', '10', '1797910424822569', '1797910424822585', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1797910424822569}', E'\\x0166366462323830646461396434653232391f90827eba231c8717e3672aea8775ebfd0b6075713813b2edfdb2402ddb115dc22dbf7440a224eede858d38e717db523f17522eb43709b382be75380c64847a8ed5ba54824d337b1310e8119c4eed3124deb2aa64c5d74c759056ac7e357e5954c5c93f6cc80d2ddbbb6ae65701fd6ceee30146d5c18eb85cc8d3d19497ef420a0ba04821f5c0a2f13884fe36');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a29bcfecfc799db9efbdfc0f2255eb', 'finished', '', 'invoice.paid', '', '', '1797910424828601', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfecfe717c9e494e571493d863', 'replayed', '', 'invoice.paid', '', '', '1797910424830093', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfecfe786a9602576637616608', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797910424830526', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfecfe7fcab696a045ffe85061', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797910424830987', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfed00754ba64c988ab6736779', 'alerted', '', 'alert.created', 'alert_01a29bcfecff77ba9fd807f5a9985027', '', '1797910424831484', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626366656366663737626139666438303766356139393835303237222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32325430333a33333a34342e3833313438345a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfed017cd0b133188d49dccb1a', 'alerted', '', 'alert.acknowledged', 'alert_01a29bcfecff77ba9fd807f5a9985027', '', '1797910424833182', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626366656366663737626139666438303766356139393835303237222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032362d31322d32325430333a33333a34342e3833333138325a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032362d31322d32325430333a33333a34342e3833313438345a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfed2c7768b80a9a8ed600028e', 'replayed', '', 'hookbus.delivery.failed', '', '', '1797910424876463', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161323962636665636665373137633965343934653537313439336438363334663131663964363961333136333631222c226576656e744964223a226576745f3031613239626366656366653731376339653439346535373134393364383633222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f34663131663964363961333136333631222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfedac79ae96e1f68fb9473ce6', 'leased', '', 'invoice.paid', '', '', '1797910425004605', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfedaf70669a6745facd14a307', 'leased', '', 'entry.booked', '', '', '1797910425007025', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfedef7d9d91a0883a1de410b4', 'marked', '', 'invoice.paid', '', '', '1797910425071851', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfedf978b0954c8e2ba5a48930', 'reported', '', 'invoice.paid', '', '', '1797910425081543', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfee657c3dbb71af35ae91e8a2', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfee6774b0b7042901f2eada1e', 'rotated', '', 'invoice.paid', '', '', '1797910425191293', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfee677ab8a4d049ff7b7ed209', 'unserved', '', 'entry.booked', '', '', '1797910425191670', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bcfee6d731692eacbf8726c1e24', 'alerted', '', 'alert.created', 'alert_01a29bcfee6c7da5ba8dfb4569c4d09c', '', '1797910425196855', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626366656536633764613562613864666234353639633464303963222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032362d31322d32325430333a33333a34352e3139363835355a227d');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('4267852671093327255', '1797910424875033');
INSERT INTO hookbus_failing VALUES ('5697609703705633633', '1797910424869978');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('23', 'evt_01a29bcfee657c3dbb71af35ae91e8a2', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('24', 'evt_01a29bcfee6774b0b7042901f2eada1e', 'rotated', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('25', 'evt_01a29bcfee677ab8a4d049ff7b7ed209', 'unserved', '', 'entry.booked', '', '19', 'false', '0');
INSERT INTO hookbus_intake VALUES ('26', 'evt_01a29bcfecfe717c9e494e571493d863', 'replayed', '', 'invoice.paid', '', '52', 'false', '5697609703705633633');
INSERT INTO hookbus_intake VALUES ('27', 'evt_01a29bcfee6d731692eacbf8726c1e24', 'alerted', '', 'alert.created', 'alert_01a29bcfee6c7da5ba8dfb4569c4d09c', '263', 'false', '0');

DELETE FROM hookbus_marks;
INSERT INTO hookbus_marks VALUES ('626351082975110353', '1797910425071851', '20', '1797910450079096', '3');

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfecfe786a9602576637616608', '4267852671093327255', 'retrying', 'invoice.paid', 'inv_1', '52', '5', '1797910454876640', '0', '0', '1', '1797910424875033', '0', 'true', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfecfe7fcab696a045ffe85061', '4267852671093327255', 'retrying', 'invoice.paid', 'inv_1', '52', '6', '0', '0', '0', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfedac79ae96e1f68fb9473ce6', '14676697183172365', 'leased', 'invoice.paid', '', '52', '16', '1797910425004605', '17', '1797910450011264', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfedaf70669a6745facd14a307', '-138484540444757245', 'leased', 'entry.booked', '', '17', '18', '1797910425007025', '19', '1797910450011264', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfedef7d9d91a0883a1de410b4', '626351082975110353', 'marked', 'invoice.paid', '', '52', '20', '1797910425071851', '0', '0', '0', '0', '0', 'false', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a29bcfedf978b0954c8e2ba5a48930', '1399661426942193705', 'reported', 'invoice.paid', '', '52', '21', '1797910425081543', '22', '1797910450081794', '0', '0', '0', 'false', 'false');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '3', 'ZPNN5GXAPDFQAAXLAPLABM2BOA', '0', '22', '');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a32322c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739373931303432353133353031392c226475726174696f6e223a323633353030302c22737461747573436f6465223a3230307d2c22776169746564223a3234333030307d5d7d');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('7e451a9839307214', '16', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1797908400000000', '4507903079272091635', '2', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1797908400000000', '6264601622791294137', '1', '0');
INSERT INTO hookbus_tallies VALUES ('replayed', '1797908400000000', '5697609703705633633', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1797908400000000', '4267852671093327255', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_intake_seq_seq', 27);

SELECT setval('hookbus_reports_seq_seq', 1);
