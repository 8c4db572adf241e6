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

-- One row: which relay leads, and until when.
CREATE TABLE hookbus_relay (
    id         integer PRIMARY KEY,
    term       bigint  NOT NULL DEFAULT 0,
    holder     text    NOT NULL DEFAULT '',
    expires_at bigint  NOT NULL DEFAULT 0,
    counter    bigint  NOT NULL DEFAULT 0,
    stalled    boolean NOT NULL DEFAULT false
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

-- Deliveries that have not ended. The room left in each page lets a lease be
-- written without touching an index.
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
    PRIMARY KEY (event_id, endpoint)
) WITH (fillfactor = 50, vacuum_truncate = false);
CREATE INDEX hookbus_queue_endpoint ON hookbus_queue (endpoint, event_id);
CREATE INDEX hookbus_queue_due ON hookbus_queue (endpoint, due_at, position) WHERE due_at > 0;
CREATE INDEX hookbus_queue_line ON hookbus_queue (endpoint, tenant, ordering_key, position) WHERE ordering_key <> '';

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
CREATE INDEX hookbus_deliveries_endpoint ON hookbus_deliveries (endpoint, event_id);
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
CREATE TYPE hookbus_want AS (endpoint bigint, due_from bigint, due_until bigint, most bigint);
CREATE TYPE hookbus_span AS (endpoint bigint, due_from bigint, count bigint, first_lease bigint, leased_until bigint);
CREATE TYPE hookbus_failure AS (endpoint bigint, since bigint);
CREATE TYPE hookbus_tally AS (tenant text, hour bigint, endpoint bigint, succeeded bigint, failed bigint);
CREATE TYPE hookbus_entry AS (
    event_id text, endpoint bigint, tenant text, type text, ordering_key text, size bigint, position bigint,
    due_at bigint, lease bigint, leased_until bigint, attempts bigint, first_attempt_at bigint, replays bigint,
    logged boolean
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
        ORDER BY due_at, position LIMIT w.most)
        UNION ALL
        (SELECT * FROM hookbus_queue
        WHERE endpoint = w.endpoint AND due_at > 0 AND due_at > w.due_until AND lease = 0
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
    in_term bigint, at_time bigint, new_expiry bigint, new_counter bigint, is_stalled boolean,
    served bigint[], reports bigint[], spans hookbus_span[],
    dropped hookbus_key[], added hookbus_entry[], changed hookbus_entry[], advanced hookbus_line[],
    archived hookbus_key[], results hookbus_result[], failures hookbus_failure[], tallies hookbus_tally[],
    events hookbus_new_event[], payloads bytea
) RETURNS boolean
LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off AS $$
BEGIN
    UPDATE hookbus_relay SET expires_at = new_expiry, counter = new_counter, stalled = is_stalled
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

    IF cardinality(spans) > 0 THEN
        WITH taken AS MATERIALIZED (
            SELECT q.place, s.first_lease + q.n - 1 AS lease, s.leased_until FROM unnest(spans) s, LATERAL (
                SELECT place, row_number() OVER () AS n FROM (
                    SELECT ctid AS place FROM hookbus_queue
                    WHERE endpoint = s.endpoint AND due_at > 0 AND due_at >= s.due_from AND lease = 0
                    ORDER BY due_at, position LIMIT s.count
                ) first
            ) q
        )
        UPDATE hookbus_queue q SET lease = taken.lease, leased_until = taken.leased_until
        FROM taken WHERE q.ctid = taken.place;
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
            first_attempt_at = excluded.first_attempt_at, replays = excluded.replays, logged = excluded.logged;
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
        PERFORM hookbus_append(events, payloads, false, false);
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
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_2629604beed6ac13","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a2997c37d77ab0bbbf35ac1b70de8d', 'alert_01a2997c37d67c66aa941608f2b0c541');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a2997c37d67c66aa941608f2b0c541', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1797871384534777', '1797871384536682', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a2997c3949773bb3659c10fcf44961', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1797871384905454', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_attempts;

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d071aea8c081f6a00613b0', '5994252669912222085', 'finished', 'invoice.paid', 'succeeded', '', '1', '1797871384577696', '9629', '200', '', NULL, '1797871384593049', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d272d9a48dd08d99de7c80', '4408110822442650241', 'replayed', 'invoice.paid', 'pending', '', '1', '1797871384578697', '8745', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797871384593049', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d47ee5a6bf2158e882b111', '2400926250898181353', 'retrying', 'invoice.paid', 'pending', '', '1', '1797871384594203', '2162', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797871384605408', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d77ab0bbbf35ac1b70de8d', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1797871384592647', '12944', '0', '', NULL, '1797871384606768', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d77ab0bbbf35ac1b70de8d', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1797871384593182', '2227', '0', '', NULL, '1797871384605408', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d77ab0bbbf35ac1b70de8d', '2749834926732258323', 'alerted', 'alert.created', 'succeeded', '', '1', '1797871384595500', '267', '200', '', NULL, '1797871384605408', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a2997c37d975e7b85e4664b74c4468', '2749834926732258323', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1797871384609187', '231', '200', '', NULL, '1797871384610794', '1');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '1', '1', '1797871384465939', '1797871384465961', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1797871384465939}', E'\\x0166366462323830646461396434653232471d8fbb98aeccbdf37c5892cd9d382c5f0f235c978bd70f753e7c0d1c27');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '3', '3', '1797871384489775', '1797871384489793', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1797871384489775}', E'\\x01663664623238306464613964346532328a1aa0102882d9f01ecd4530ecd21dc69ec88be022937116da19b8b4cad0');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '2', '2', '1797871384486877', '1797871384486949', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1797871384486877}', E'\\x01663664623238306464613964346532320ed4f32d1017114fef9141b5f2f6766332d8c157c9c5c35636227b427a8b');
INSERT INTO hookbus_endpoints VALUES ('1766190726780596847', 'rotated', 'active', '12', '10', '1797871384511320', '1797871384521803', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1797871384511320}', E'\\x0166366462323830646461396434653232e566502b1848094153b799d00d05f1bdee1be7957b241439ffe78ca3edd84f89941d1475d379b83dc8513728d35f14d7cbcbaab1927b219f703c2d1b02bd13bb8c9e6cb2305a77b49fdc79f51285446bc3fd14bff8b1a092eff0b0b721e53ede494560c0451fa2bae45b9fc10bfc673aafd6d78a3a796b1384451e52c9b27bf4a25fa2f2c7913dd4a6cea36b28a6f9147aef8325c6bc65bcdd04b718016d189c481f848fc5f009cb3abe2a23b054d33519cb544740f8dfa79fbe741a08504c76b5c6a86978622ee3c0e2aaaf3d464fa797c2fea7e12574e7b0867464de9707690b803251d028aa05b9bfb0fad75cfe');
INSERT INTO hookbus_endpoints VALUES ('2400926250898181353', 'retrying', 'active', '6', '6', '1797871384498539', '1797871384498556', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1797871384498539}', E'\\x01663664623238306464613964346532326cf040302e82af05924a4f9eeaccae9e020078a59fcd5f2c6998560436d2bacdcfae39ba3d33f7a3812fb77949ada3fa227449aec327052b8065cd83702807b9066132d4e8e2386688be015716fcdc3385c5455e2f487696d16e1dfd9b8d7197b4c53644a96358c91664a24fec5ebe4363657dbbdd20b451585de2e24815c618a1e030cb4a858426962440087464');
INSERT INTO hookbus_endpoints VALUES ('2749834926732258323', 'alerted', 'active', '13', '11', '1797871384525340', '1797871384525361', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1797871384525340}', E'\\x01663664623238306464613964346532327346402b50b90156576c0eaaf2be680e576151a2ab16db4e305e85be7febb6404bc92a7db59e2e2e05950969ffcd4917c7edcd179da81d7a76acaf94d673944593c17bc8c0a8f64c26451c843c576bfee272fd6bd72561733b37fae5');
INSERT INTO hookbus_endpoints VALUES ('2840826443028626483', 'leased', 'active', '7', '7', '1797871384503384', '1797871384503403', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1797871384503384}', E'\\x0166366462323830646461396434653232eda0582ad1957b754fb8da7b83c45691f83edf8cdede42fa91794bd78a42ceb9f0e5609dbde7f8a28f52304a9f51f3837abbd74fb6f99ea94cab50f1bf12a2be25f0c4b81b3b002a710841bf2d842bdfb31c5c7ba4bfef015bce59e3b7f32f2ee59971e3227771ec10752f616c4f46f7d2164d9ba56200d01f1ef3acf9399d942d286591aa9ea02ecbcf675d7335');
INSERT INTO hookbus_endpoints VALUES ('4408110822442650241', 'replayed', 'active', '5', '5', '1797871384495623', '1797871384495644', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1797871384495623}', E'\\x0166366462323830646461396434653232804982a5b15733a14c6c191e8470aad696bf674603566558f6682dbc2a338e378d602cfbf6f85f44f262d0e2d7d8f6fef8ed25c4f0dc858eb0cdf95b5906bdd6dd29ff452dd3929911de7acb3c87f62eeacd994476f536e2a63e7c9ff1f5feeb9ba4642062ff21ffe180bdfb1d499e5d7d798d6761b134c1d04b31e62c5abbaff404b0618d696239788048090eb6');
INSERT INTO hookbus_endpoints VALUES ('5994252669912222085', 'finished', 'active', '4', '4', '1797871384492404', '1797871384492421', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1797871384492404}', E'\\x01663664623238306464613964346532321e40e3ebd98600166539cd4de06afa31c312cd6e6066ee24ad412c0b110ff72d0b587d251c3f32d3b75394e734623d4984747a235097f2ce6461870d608b7f50c80320c6207d0ad52876b7b20e0aa634fd5b79ab10e0fa369534fd49871fb14ac4aec814b79bc6d75b2ad9fa69409b8d82dbe6fc3cdda097e773de1a1d32e10869ba3aeb82b3464bbb098fb9383d');
INSERT INTO hookbus_endpoints VALUES ('9180208426474845679', 'unserved', 'active', '9', '9', '1797871384509230', '1797871384509257', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1797871384509230}', E'\\x01663664623238306464613964346532323c434a543cad710100641b2addd6a668fed860669ad37285c71eab1f309f66daa70f2c56424194969513b8eaae01ca541bd3430d2e0fc380f9c9aa3c0b15d42bef25e90bb84940e10d6131c511b09904cc4946efca3ed47299f81395715115e8ef9b8f6f3ed1d7a8649bb5d3c6f3e70f92d15cc27f4df8f0432c50b320786fb2ef22f52ecdb8ede7e25f3563f70d');
INSERT INTO hookbus_endpoints VALUES ('9198645300331615603', 'reported', 'active', '8', '8', '1797871384505853', '1797871384505867', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1797871384505853}', E'\\x0166366462323830646461396434653232aaf5ab0614f708e793a00ed1541b3beca4c61fc1b7b7e59410c8444a9ddc1389f533a6f6576413fbc0441a17b6c14738a4b30c5e193801161caa62e80a0e6b30ce75ffd716f5cc84201a9a7827ea07706907b5196852f7eaf73ecb5aa989ba8cb5ba2a0182df22c4061fb3f80a78986c688affc822bb0d3df53025c8045cca1d8256488a072bb6d2f96e1fd99ee1');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d071aea8c081f6a00613b0', 'finished', '', 'invoice.paid', '', '', '1797871384528105', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d272d9a48dd08d99de7c80', 'replayed', '', 'invoice.paid', '', '', '1797871384530178', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d47ee5a6bf2158e882b111', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797871384532931', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d57b22abfe836b39407478', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797871384533696', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d77ab0bbbf35ac1b70de8d', 'alerted', '', 'alert.created', 'alert_01a2997c37d67c66aa941608f2b0c541', '', '1797871384534777', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393763333764363763363661613934313630386632623063353431222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32315431363a34333a30342e3533343737375a227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c37d975e7b85e4664b74c4468', 'alerted', '', 'alert.acknowledged', 'alert_01a2997c37d67c66aa941608f2b0c541', '', '1797871384536682', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393763333764363763363661613934313630386632623063353431222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032362d31322d32315431363a34333a30342e3533363638325a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032362d31322d32315431363a34333a30342e3533343737375a227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c3811719da475593217464da3', 'replayed', '', 'hookbus.delivery.failed', '', '', '1797871384593101', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161323939376333376432373264396134386464303864393964653763383033643263633137303136336663613831222c226576656e744964223a226576745f3031613239393763333764323732643961343864643038643939646537633830222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f33643263633137303136336663613831222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c387375db96c86551ebaad197', 'leased', '', 'invoice.paid', '', '', '1797871384691366', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c3881708fb27609a66202c9d1', 'leased', '', 'entry.booked', '', '', '1797871384705035', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c38c1712baee012bb9a5afcbc', 'reported', '', 'invoice.paid', '', '', '1797871384769073', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c393c77e7a8973c7e060b1cbb', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c394077ebac48693768e3a241', 'rotated', '', 'invoice.paid', '', '', '1797871384896495', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c39417476838c76b99cdccc7f', 'unserved', '', 'entry.booked', '', '', '1797871384897279', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d');
INSERT INTO hookbus_events VALUES ('evt_01a2997c394a74568130129d3bd2b1b9', 'alerted', '', 'alert.created', 'alert_01a2997c3949773bb3659c10fcf44961', '', '1797871384905454', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393763333934393737336262333635396331306663663434393631222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032362d31322d32315431363a34333a30342e3930353435345a227d');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('2400926250898181353', '1797871384594203');
INSERT INTO hookbus_failing VALUES ('4408110822442650241', '1797871384578697');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('22', 'evt_01a2997c393c77e7a8973c7e060b1cbb', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('23', 'evt_01a2997c394077ebac48693768e3a241', 'rotated', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('24', 'evt_01a2997c39417476838c76b99cdccc7f', 'unserved', '', 'entry.booked', '', '19', 'false', '0');
INSERT INTO hookbus_intake VALUES ('25', 'evt_01a2997c37d272d9a48dd08d99de7c80', 'replayed', '', 'invoice.paid', '', '52', 'false', '4408110822442650241');
INSERT INTO hookbus_intake VALUES ('26', 'evt_01a2997c394a74568130129d3bd2b1b9', 'alerted', '', 'alert.created', 'alert_01a2997c3949773bb3659c10fcf44961', '263', 'false', '0');

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a2997c37d47ee5a6bf2158e882b111', '2400926250898181353', 'retrying', 'invoice.paid', 'inv_1', '52', '5', '1797871414596365', '0', '0', '1', '1797871384594203', '0', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a2997c37d57b22abfe836b39407478', '2400926250898181353', 'retrying', 'invoice.paid', 'inv_1', '52', '6', '0', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2997c387375db96c86551ebaad197', '2840826443028626483', 'leased', 'invoice.paid', '', '52', '16', '1797871384691366', '17', '1797871409708429', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2997c3881708fb27609a66202c9d1', '-138484540444757245', 'leased', 'entry.booked', '', '17', '18', '1797871384705035', '19', '1797871409708429', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a2997c38c1712baee012bb9a5afcbc', '9198645300331615603', 'reported', 'invoice.paid', '', '52', '20', '1797871384769073', '21', '1797871409777851', '0', '0', '0', 'false');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '3', 'HR7HJIFQI3O7TYOC6XMALQM6MM', '0', '21', 'false');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a32312c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739373837313338343833353333312c226475726174696f6e223a333430303030302c22737461747573436f6465223a3230307d2c22776169746564223a31343030307d5d7d');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('934753cb2d4d64e9', '13', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1797868800000000', '2749834926732258323', '2', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1797868800000000', '5994252669912222085', '1', '0');
INSERT INTO hookbus_tallies VALUES ('replayed', '1797868800000000', '4408110822442650241', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1797868800000000', '2400926250898181353', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_intake_seq_seq', 26);

SELECT setval('hookbus_reports_seq_seq', 1);
