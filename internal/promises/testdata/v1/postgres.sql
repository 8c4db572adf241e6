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
    dropped hookbus_key[], added hookbus_entry[], changed hookbus_entry[], advanced hookbus_line[],
    archived hookbus_key[], results hookbus_result[], failures hookbus_failure[], tallies hookbus_tally[],
    fanned_out hookbus_new_event[], fanned_out_payloads bytea, events hookbus_new_event[], payloads bytea
) RETURNS boolean
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    UPDATE hookbus_relay SET expires_at = new_expiry, counter = new_counter, stalled = new_stalled
    WHERE id = 1 AND term = in_term;
    IF NOT FOUND THEN
        RETURN false;
    END IF;

    IF cardinality(fanned_out) > 0 THEN
        INSERT INTO hookbus_events
        SELECT id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target,
            substr(fanned_out_payloads, payload_start, payload_size)
        FROM unnest(fanned_out);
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
    IF cardinality(dropped) > 0 THEN
        DELETE FROM hookbus_queue WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM hookbus_queue WHERE event_id = k.event_id AND endpoint = k.endpoint)
            FROM unnest(dropped) k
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
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_7eb56ec923103da1","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a29bc782d578629c5e197f386def6b', 'alert_01a29bc782d47574a9f39d43be476385');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a29bc782d47574a9f39d43be476385', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1797909873364344', '1797909873366297', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a29bc7845f7f998e5b201de99e1fda', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1797909873759977', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_attempts;

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d271d7bdeb8f62870f6a50', '228280276944503989', 'finished', 'invoice.paid', 'succeeded', '', '1', '1797909873453741', '304', '200', '', NULL, '1797909873457245', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d3734ba7d1e966897e71af', '4777661489675018779', 'replayed', 'invoice.paid', 'pending', '', '1', '1797909873453589', '422', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797909873457245', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d3799db81904d7d0a4e0ce', '1736739401486539535', 'retrying', 'invoice.paid', 'pending', '', '1', '1797909873415360', '3688', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797909873457245', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d578629c5e197f386def6b', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1797909873413246', '52583', '0', '', NULL, '1797909873470530', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d578629c5e197f386def6b', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1797909873411550', '23224', '0', '', NULL, '1797909873457245', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d578629c5e197f386def6b', '9130325629719297441', 'alerted', 'alert.created', 'succeeded', '', '1', '1797909873415576', '3565', '200', '', NULL, '1797909873457245', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29bc782d67f64af43888d56ec3bd2', '9130325629719297441', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1797909873474664', '227', '200', '', NULL, '1797909873475184', '1');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '1', '1', '1797909873330087', '1797909873330114', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1797909873330087}', E'\\x01663664623238306464613964346532324bce0ff01536584cbb08744ac58073ccb0ca523ede57558966560ecaf35a');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '3', '3', '1797909873347532', '1797909873347582', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1797909873347532}', E'\\x0166366462323830646461396434653232b67dc79bdcf086ba74b966539f9ab370b0a8e2aee0bd9df27148fd6624ed');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '2', '2', '1797909873345740', '1797909873345794', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1797909873345740}', E'\\x016636646232383064646139643465323292961720b47f6e8e379113f3fbff793bcaab23e9a836dd86fba9405b1671');
INSERT INTO hookbus_endpoints VALUES ('1360057277811368149', 'marked', 'active', '16', '8', '1797909873353358', '1797909873634821', '{"url":"http://127.0.0.1/marked","description":"The case marked","events":["invoice.*"],"format":"standard","trustedSince":1797909873634145}', E'\\x016636646232383064646139643465323232aad5056971af8223b3e204f9e9568cf89329ee78072b89ac5859318f9ad7d485431e99e98d5e0c28bd785ea51625e1a7c7d2608e8a0afac5b4d1e27aae24fe8571ebad27223ae2882d690ab14741c69cbacf19c21e7c5bf1b793b1ba1c80ef32aa35a8c0a85474c228808f31e8060ec5f23e09e6cff469bfd169f54f4a85bd14f5f48873f9973b3300b2fea609');
INSERT INTO hookbus_endpoints VALUES ('1736739401486539535', 'retrying', 'active', '6', '6', '1797909873351344', '1797909873351358', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1797909873351344}', E'\\x0166366462323830646461396434653232c61563ad79aea23fa57763139da24eee41f32ba1d19838c72f14d7287feddb51cf4332b48ff61aa19ffbbaea10580b0d3224976d656436a279eedc9d5f2890103560b645c3325a1d5e64baf5a3738ce8313f2a840304e823b870c99240a2049e5b77aac34ca6f8bb0eaf28ff70b2c3ba8fe05dabe3a56e0c8ec9e6b367b1a6791bfad7876cefc64f498d8059a4fd');
INSERT INTO hookbus_endpoints VALUES ('21342596863594907', 'unserved', 'active', '10', '10', '1797909873355492', '1797909873355508', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1797909873355492}', E'\\x01663664623238306464613964346532327760eca3c85cc23150f4715d5e4b60f0a8fcac62e08ff25582df1905f4bde63e92edad9d68c6202feeb22ce3bd7daaa5acfc35fdb896396730f2565be21a4cc48fe1f2dc14409bb5106ee5ce97e8349f80016e90167b662d9b3887ee6ac19833af513eb42fcce66b6961207b574b57177a145e29335303706d4be73b12b1dd1e890dd7aa08a46f97adfa2cb03743');
INSERT INTO hookbus_endpoints VALUES ('228280276944503989', 'finished', 'active', '4', '4', '1797909873348878', '1797909873348897', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1797909873348878}', E'\\x016636646232383064646139643465323226e296befbbcc23e07ff131e9de2fbbe548be702d682e711f732b9bd161151216fc0ff975908daccc649008aed75f43db3c6fb8eefed7b4f2b865ac53df1dae459d66854421c5366dcc6ac2cb1b7b09bb1e86668dc6ebaa46f28cfa01036e157c61a5c5f8777136674d3b13679c660799c980ad5aca16d2851bd0e1b2a430b1826b74929b90badf20b89830aa2e1');
INSERT INTO hookbus_endpoints VALUES ('3155367874782802143', 'rotated', 'active', '13', '11', '1797909873356458', '1797909873359143', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1797909873356458}', E'\\x0166366462323830646461396434653232eb9cd241ad11b1357e49b198f8df9a8619a4fffbd7b3e4f3dadc0d84b18b1f903ad0d73b091dc237c1565125c5929a630929bedb3f785fdb517b56ba1b7a54eac0d004312089c45f72310bb93110d169f2c111afca024a3cfa567b960887632b95375d5b5b80e73ca86573cc4bb8b43a4dea8b4d60303f32c059d09567f5ca63853d17708f9ca8c716255cf9794848949c3fc3dcad50bc60904ee83c4103629c81ecf7c567d4f5ca65797ceb2415fd271f6910241c64cfcc891d1d353968c71a31a27115d4ffceb34db31a65275754cb0b6d62ecd7596fb19dde7c174869fc2a431fae44df099581a952cd6753c2ba');
INSERT INTO hookbus_endpoints VALUES ('3804481007034186123', 'reported', 'active', '9', '9', '1797909873354502', '1797909873354516', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1797909873354502}', E'\\x01663664623238306464613964346532326557e7799394a16ba03061a0caa5aa739cd0e1fd3ad7fdf4d411a1e581e28d41fd85965168e68e07305b6b9330874c055eaacbec500d143e0bf694bac860c3e83c64a6d9084dc70cb75b01176485bc4e0023ea636cfb0ec7f0c3e3b51b9b09bd92a8b9590ffeda120b9024f52e49dc11d77f498a3892c02671da546a7c3358b57ec42a678dcb4e4293f646edc73b');
INSERT INTO hookbus_endpoints VALUES ('4777661489675018779', 'replayed', 'active', '5', '5', '1797909873350154', '1797909873350178', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1797909873350154}', E'\\x0166366462323830646461396434653232164c2451e493d64f6bb97e139fdf9a1f636781e36754d565618a524071f65fc6b30b797cce62de63ab803dbb2c25f2e51943cda20e33c8219300299acc7144471b5d72111ce25a0c560898b63da8340bb93fbb4a13228abe4875d3d7a2e39c45a4f18e7d1e51bf39f3a3393eaf8a22f61a5ab869cc7e848db61bfb4a24fc832538964f1deb2edff793d584c05e96');
INSERT INTO hookbus_endpoints VALUES ('6069600202510745725', 'leased', 'active', '7', '7', '1797909873352437', '1797909873352450', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1797909873352437}', E'\\x0166366462323830646461396434653232fff60bfc1f27da548829eff1fb11b61d3fa439d20b3b65b2b4ed129d1fe2e7d1ef7a026e70d7b307cd779b29b5801ed6aa8c12bef7f7c3bdd1c6d276871465321bc41b594813f43a8e1f4056e58354b9f2b16cac8c61b70663dd57520fd9793a0f32d846b21c6352572bbd0bc7034f9553b2366c821b285dbeb26553f91fedbcd6f8ce641db5cb471172316c4759');
INSERT INTO hookbus_endpoints VALUES ('9130325629719297441', 'alerted', 'active', '14', '12', '1797909873360633', '1797909873360698', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1797909873360633}', E'\\x01663664623238306464613964346532320151bb163ea34083c6678a3aa4928fc1c9ccf49df2e56531bdebee4742248d2ab9a5b3eea151611484a1d9126878f3b8c884582f737373446547af4891ce48c268d48e13f8a682ae4cde4cef767b818449dfbb96ceb7ac036324f077');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d271d7bdeb8f62870f6a50', 'finished', '', 'invoice.paid', '', '', '1797909873362115', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d3734ba7d1e966897e71af', 'replayed', '', 'invoice.paid', '', '', '1797909873363206', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d3799db81904d7d0a4e0ce', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797909873363601', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d37e3db8e9b1688650c2ed', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797909873363890', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d578629c5e197f386def6b', 'alerted', '', 'alert.created', 'alert_01a29bc782d47574a9f39d43be476385', '', '1797909873364344', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626337383264343735373461396633396434336265343736333835222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32325430333a32343a33332e3336343334345a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc782d67f64af43888d56ec3bd2', 'alerted', '', 'alert.acknowledged', 'alert_01a29bc782d47574a9f39d43be476385', '', '1797909873366297', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626337383264343735373461396633396434336265343736333835222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032362d31322d32325430333a32343a33332e3336363239375a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032362d31322d32325430333a32343a33332e3336343334345a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc78331745e957524b55262587c', 'replayed', '', 'hookbus.delivery.failed', '', '', '1797909873457273', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161323962633738326433373334626137643165393636383937653731616634323464613963666364323461323162222c226576656e744964223a226576745f3031613239626337383264333733346261376431653936363839376537316166222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f34323464613963666364323461323162222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc783967420b2089b9fb04dbbfa', 'leased', '', 'invoice.paid', '', '', '1797909873558258', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc783977245a5c4096535459859', 'leased', '', 'entry.booked', '', '', '1797909873559142', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc783d67974b70a047eec9bb07c', 'marked', '', 'invoice.paid', '', '', '1797909873622591', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc783e874f1ab66ddc2acf614c3', 'reported', '', 'invoice.paid', '', '', '1797909873640309', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc784557347aec4ff3e5041fad1', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc784567818b7b074b1d96bd110', 'rotated', '', 'invoice.paid', '', '', '1797909873750506', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc784577399af3f8ea884a1949b', 'unserved', '', 'entry.booked', '', '', '1797909873751225', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29bc784617526b81b75d764d0cc76', 'alerted', '', 'alert.created', 'alert_01a29bc7845f7f998e5b201de99e1fda', '', '1797909873759977', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239626337383435663766393938653562323031646539396531666461222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032362d31322d32325430333a32343a33332e3735393937375a227d');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('1736739401486539535', '1797909873415360');
INSERT INTO hookbus_failing VALUES ('4777661489675018779', '1797909873453589');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('23', 'evt_01a29bc784557347aec4ff3e5041fad1', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('24', 'evt_01a29bc784567818b7b074b1d96bd110', 'rotated', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('25', 'evt_01a29bc784577399af3f8ea884a1949b', 'unserved', '', 'entry.booked', '', '19', 'false', '0');
INSERT INTO hookbus_intake VALUES ('26', 'evt_01a29bc782d3734ba7d1e966897e71af', 'replayed', '', 'invoice.paid', '', '52', 'false', '4777661489675018779');
INSERT INTO hookbus_intake VALUES ('27', 'evt_01a29bc784617526b81b75d764d0cc76', 'alerted', '', 'alert.created', 'alert_01a29bc7845f7f998e5b201de99e1fda', '263', 'false', '0');

DELETE FROM hookbus_marks;
INSERT INTO hookbus_marks VALUES ('1360057277811368149', '1797909873622591', '20', '1797909898637201', '3');

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a29bc782d3799db81904d7d0a4e0ce', '1736739401486539535', 'retrying', 'invoice.paid', 'inv_1', '52', '5', '1797909903419048', '0', '0', '1', '1797909873415360', '0', 'true', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bc782d37e3db8e9b1688650c2ed', '1736739401486539535', 'retrying', 'invoice.paid', 'inv_1', '52', '6', '0', '0', '0', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bc783967420b2089b9fb04dbbfa', '6069600202510745725', 'leased', 'invoice.paid', '', '52', '16', '1797909873558258', '17', '1797909898562730', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bc783977245a5c4096535459859', '-138484540444757245', 'leased', 'entry.booked', '', '17', '18', '1797909873559142', '19', '1797909898562730', '0', '0', '0', 'false', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29bc783d67974b70a047eec9bb07c', '1360057277811368149', 'marked', 'invoice.paid', '', '52', '20', '1797909873622591', '0', '0', '0', '0', '0', 'false', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a29bc783e874f1ab66ddc2acf614c3', '3804481007034186123', 'reported', 'invoice.paid', '', '52', '21', '1797909873640309', '22', '1797909898640515', '0', '0', '0', 'false', 'false');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '3', 'STFZYEAZBGIVLKD5EO35XV55O2', '0', '22', '');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a32322c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739373930393837333639343336312c226475726174696f6e223a323436323030302c22737461747573436f6465223a3230307d2c22776169746564223a3830393030307d5d7d');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('cf421fcf7450b9e1', '16', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1797908400000000', '9130325629719297441', '2', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1797908400000000', '228280276944503989', '1', '0');
INSERT INTO hookbus_tallies VALUES ('replayed', '1797908400000000', '4777661489675018779', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1797908400000000', '1736739401486539535', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_intake_seq_seq', 27);

SELECT setval('hookbus_reports_seq_seq', 1);
