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
    in_term bigint, at_time bigint, new_expiry bigint, new_counter bigint, new_stalled text,
    served bigint[], reports bigint[], spans hookbus_span[],
    dropped hookbus_key[], added hookbus_entry[], changed hookbus_entry[], advanced hookbus_line[],
    archived hookbus_key[], results hookbus_result[], failures hookbus_failure[], tallies hookbus_tally[],
    events hookbus_new_event[], payloads bytea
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
INSERT INTO hookbus_alert_preferences VALUES ('alerted', '1', '{"email":{"enabled":true,"address":"ops@example.com","types":["AGENT_SUSPENDED"]},"webhook":{"endpointId":"ep_699fb342b7136c1d","types":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"slack":{"enabled":true,"channel":"#alerts"}}');

DELETE FROM hookbus_alert_receipts;
INSERT INTO hookbus_alert_receipts VALUES ('alerted', 'alerts.slack', 'evt_01a29985c7f574d0b5af1c407629af25', 'alert_01a29985c7f37e7e9ac349cdbba11d2c');

DELETE FROM hookbus_alerts;
INSERT INTO hookbus_alerts VALUES ('alert_01a29985c7f37e7e9ac349cdbba11d2c', 'alerted', '', 'UNUSUAL_ACTIVITY', 'WARNING', 'ACKNOWLEDGED', '', '', '', '', '1797872011251909', '1797872011254687', 'usr_1', 'Ana', '0', 'Seen', '', 'Looking', '', '{}');
INSERT INTO hookbus_alerts VALUES ('alert_01a29985c9387581bdc2efbfb0617885', 'alerted', 'low:wal_1', 'WALLET_LOW_BALANCE', 'WARNING', 'ACTIVE', '', '', 'wal_1', 'Main', '1797872011576348', '0', '', '', '0', 'Fresh', 'Top it up', '', '', '{"z":1.50,"a":"é"}');

DELETE FROM hookbus_attempts;

DELETE FROM hookbus_deliveries;
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7ed7f1290a5e9ed69ceddad', '2423777346857750435', 'finished', 'invoice.paid', 'succeeded', '', '1', '1797872011275654', '4890', '200', '', NULL, '1797872011285416', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7ef75c690ab4dd6a7f44a7c', '7453337498689459699', 'replayed', 'invoice.paid', 'pending', '', '1', '1797872011275357', '5035', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797872011285416', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7ef7e83aca5a36e445cfc46', '8184739911160504337', 'retrying', 'invoice.paid', 'pending', '', '1', '1797872011284043', '329', '503', 'the endpoint answered 503 Service Unavailable', E'\\x6e6f74206e6f7720ff000a', '1797872011293438', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7f574d0b5af1c407629af25', '-4583251650098023959', 'alerted', 'alert.created', 'succeeded', '', '1', '1797872011283776', '12224', '0', '', NULL, '1797872011297944', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7f574d0b5af1c407629af25', '-5118546125973897184', 'alerted', 'alert.created', 'succeeded', '', '1', '1797872011283847', '13822', '0', '', NULL, '1797872011305252', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7f574d0b5af1c407629af25', '7610998994400144413', 'alerted', 'alert.created', 'succeeded', '', '1', '1797872011283933', '403', '200', '', NULL, '1797872011293438', '1');
INSERT INTO hookbus_deliveries VALUES ('evt_01a29985c7f779aea55aa9bb96a1d3a5', '7610998994400144413', 'alerted', 'alert.acknowledged', 'succeeded', '', '1', '1797872011304749', '801', '200', '', NULL, '1797872011307021', '1');

DELETE FROM hookbus_endpoints;
INSERT INTO hookbus_endpoints VALUES ('-138484540444757245', '', 'active', '1', '1', '1797872011200896', '1797872011200988', '{"subscriber":"ledger","events":["entry.booked"],"trustedSince":1797872011200896}', E'\\x01663664623238306464613964346532327181258c1fd68abe3f9de6b28800e8635c33e50903cd672817decbb52b10');
INSERT INTO hookbus_endpoints VALUES ('-4583251650098023959', '', 'active', '3', '3', '1797872011222920', '1797872011222996', '{"subscriber":"alerts.slack","events":["alert.created"],"trustedSince":1797872011222920}', E'\\x0166366462323830646461396434653232593bc75556d1f5a30011f049b241a47a91d986ee132701a776a2e00c4786');
INSERT INTO hookbus_endpoints VALUES ('-5118546125973897184', '', 'active', '2', '2', '1797872011220538', '1797872011220572', '{"subscriber":"alerts.mail","events":["alert.created"],"maxConcurrency":8,"trustedSince":1797872011220538}', E'\\x01663664623238306464613964346532321c3e9dcbb5d116a6716ce4b74701525127523bf62535f0da30e9f9233bcf');
INSERT INTO hookbus_endpoints VALUES ('1005562987131812597', 'rotated', 'active', '12', '10', '1797872011236465', '1797872011241411', '{"url":"http://127.0.0.1/rotated","description":"The case rotated","events":["invoice.*"],"format":"standard","trustedSince":1797872011236465}', E'\\x0166366462323830646461396434653232a8fd0f713275bdee2952e6365fa5e5fa8b0570e7acc60c19bda6c4872be2ea74628be70602250f55c80699337bb77b450b5ec5884024069b6ae849b1530e3fb05f57f3a243b9c3de0318079316f2f05dc5999ced2caf3c860c3f928104e48d82d4a1bba1cda2b77b6d5d2e983c244c87ea2f7dcf666584061d382b31a9b048583a1a9c64dc1dc848af00b44f4d76ea87e0489cb118a221aa25b86109994896d4c9f65d27c2f04e6556b3f927ae9b69cd29bc3993935b5a67247aaf1d1a237853d2035b329b0ec2c863fdded549e4cbc3be81a4916595136dcb4ae78643375e2a9329572b46946efbcc66c281a334ad');
INSERT INTO hookbus_endpoints VALUES ('2423777346857750435', 'finished', 'active', '4', '4', '1797872011224901', '1797872011224944', '{"url":"http://127.0.0.1/finished","description":"The case finished","events":["invoice.*"],"format":"standard","trustedSince":1797872011224901}', E'\\x0166366462323830646461396434653232289289252aff1993793b10ad589d90bbddff0cf00b4ea2e42173bb77c4d44aaca7d562c390308953a9c1cafdca58938be175b91fe7a8bb7470d92d3e1ccabcfc684ba203992c5d1d5f55d542ae41adfe9e1cc6d7a06a0519a5456cfa6bdfb2d326ca9ece74d969d33547e90529aef74d525196d916de99f3969e60dee533b1d1f362f7b247be2aa21cbefeacd42a');
INSERT INTO hookbus_endpoints VALUES ('5920585469164682861', 'reported', 'active', '8', '8', '1797872011233033', '1797872011233067', '{"url":"http://127.0.0.1/reported","description":"The case reported","events":["invoice.*"],"format":"standard","trustedSince":1797872011233033}', E'\\x0166366462323830646461396434653232e414fc1a3e703ba11d48e9de4b462e63195a815a7e8c2eec3cf8950213362c7090044e6e3aae0ba991a0d0bf02c136f96d9c5354e68793438f5e79c70f57daa248e581da4ec50f89801e4b1e18210a6407757a21c8e73225938f1043a88dba4fc5e0cadb899b49709790a4749a8534fb1eab0894e57b2ca817d6f2ee6fb375cf0d6ed5cfa7970969960769da9ee4');
INSERT INTO hookbus_endpoints VALUES ('7453337498689459699', 'replayed', 'active', '5', '5', '1797872011227063', '1797872011227136', '{"url":"http://127.0.0.1/replayed","description":"The case replayed","events":["invoice.*"],"format":"standard","policy":"one-attempt","trustedSince":1797872011227063}', E'\\x0166366462323830646461396434653232b0303669c346d90c3f1244a6400bf5d2f008a037877c90983a1544f04ab4c19dd1bea5c823f981cfa44dbb33b3f69a1a82985a554c278513c753f1f7b5476ca7e92a45218882184c87097120cef1e2ef7d788c0e344e4a7cd9c7c636ffa517670771aeb491726253b436e245a3fb87ff2e3606658d4d513b928148fee713917588f13e083065206fca9148ceb0ed');
INSERT INTO hookbus_endpoints VALUES ('7610998994400144413', 'alerted', 'active', '13', '11', '1797872011243952', '1797872011243971', '{"url":"http://127.0.0.1/alerted","description":"Alerts","events":["alert.*"],"format":"conto-alerts","filter":{"type":["WALLET_LOW_BALANCE","UNUSUAL_ACTIVITY"]},"trustedSince":1797872011243952}', E'\\x01663664623238306464613964346532323494d55f8b1268e5591bd8508b72ff3b1a3d7559ebdd8ba6e332ce358a25cda62b6de6cf72375e6e30c0883d1c00888e6e97e300aa6999413c92dc87c973684c4d1e9ca4482e1a1c6c36faa80a9386843b4b212db80f0671e4e9b03b');
INSERT INTO hookbus_endpoints VALUES ('8184739911160504337', 'retrying', 'active', '6', '6', '1797872011229025', '1797872011229048', '{"url":"http://127.0.0.1/retrying","description":"The case retrying","events":["invoice.*"],"format":"standard","policy":"conomy","trustedSince":1797872011229025}', E'\\x016636646232383064646139643465323274fcb6feae5893d2f46fa2bbd9492096cdfdab000f61272ef9065c21ed9975b9856b4a0cc63fb7be54a1e941f21fdde5725e37dbce201de04aaeee4bfe0a70659ad2a43765a2b2b5741501224b14a647cba1c7bc3aa766427d363838aacf251896dba92af757d61ab9352c277f9d9e065a322d13856b53a5e16cd93e0fb2f5c3f1ab966ff4e80cdc9dcce1a32871');
INSERT INTO hookbus_endpoints VALUES ('8666932592832815357', 'leased', 'active', '7', '7', '1797872011231142', '1797872011231161', '{"url":"http://127.0.0.1/leased","description":"The case leased","events":["invoice.*"],"format":"standard","trustedSince":1797872011231142}', E'\\x0166366462323830646461396434653232f1c331730ca7c911b7e03c2ddd509510057b5efe954aedc7f2faa83ee09f2798f671c82d55ddf2626ec5bac8553f171bad200bc4e981004b189190c670f588f38b46e19ac89f7cc083058c69e7fb04d80f7527b12ef03b66fc682d4ca390e773a8ae02dc73eb7f0411dceba85d528ebc565c33d4942070cde23e8bc49ab5a39b9b992fc8430830bd0964a236c8f3');
INSERT INTO hookbus_endpoints VALUES ('8735193291155209157', 'unserved', 'active', '9', '9', '1797872011234784', '1797872011234805', E'{"url":"http://127.0.0.1/unserved","agent":"agt_1","description":"The case unserved","events":["invoice.*"],"format":"standard","rateLimit":100,"maxConcurrency":4,"filter":{"memo":["\\u003ca\\u0026b\\u003e \\"é\\" \\\\"]},"trustedSince":1797872011234784}', E'\\x0166366462323830646461396434653232320d00493dba74b64112a2da5488756fb9f61610152ab2941eb25e5e5862a3581fa23f183d18cc8bba32ebab67b7883267a472fe28de301826ce923df0c564e8b1ad1922d0f3121f2a00a27747964d6a8ddd7945987ca5cee58c211fb90c57bcdd4f5d59ef1505818db84b5e6c98bd4cc25cae48094c359ba5d868a72efd1d82019d7c9889f6de1a504472114588');

DELETE FROM hookbus_events;
INSERT INTO hookbus_events VALUES ('evt_01a29985c7ed7f1290a5e9ed69ceddad', 'finished', '', 'invoice.paid', '', '', '1797872011245942', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c7ef75c690ab4dd6a7f44a7c', 'replayed', '', 'invoice.paid', '', '', '1797872011247361', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c7ef7e83aca5a36e445cfc46', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797872011247907', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c7f076459f88a3af19b21c42', 'retrying', '', 'invoice.paid', 'inv_1', '', '1797872011248392', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c7f574d0b5af1c407629af25', 'alerted', '', 'alert.created', 'alert_01a29985c7f37e7e9ac349cdbba11d2c', '', '1797872011251909', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393835633766333765376539616333343963646262613131643263222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a22414354495645222c22637265617465644174223a22323032362d31322d32315431363a35333a33312e3235313930395a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c7f779aea55aa9bb96a1d3a5', 'alerted', '', 'alert.acknowledged', 'alert_01a29985c7f37e7e9ac349cdbba11d2c', '', '1797872011254687', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393835633766333765376539616333343963646262613131643263222c2274797065223a22554e555355414c5f4143544956495459222c227365766572697479223a225741524e494e47222c227469746c65223a225365656e222c226d657373616765223a22222c226d65746164617461223a7b7d2c22737461747573223a2241434b4e4f574c4544474544222c2261636b6e6f776c65646765644174223a22323032362d31322d32315431363a35333a33312e3235343638375a222c2261636b6e6f776c65646765644279223a7b226964223a227573725f31222c226e616d65223a22416e61227d2c226e6f746573223a224c6f6f6b696e67222c22637265617465644174223a22323032362d31322d32315431363a35333a33312e3235313930395a227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c81577439051c0c1d7c8036e', 'replayed', '', 'hookbus.delivery.failed', '', '', '1797872011285454', '', '', 'false', '0', E'\\x7b2264656c69766572794964223a22646c765f303161323939383563376566373563363930616234646436613766343461376336373666393266373330376264356633222c226576656e744964223a226576745f3031613239393835633765663735633639306162346464366137663434613763222c2274797065223a22696e766f6963652e70616964222c22656e64706f696e744964223a2265705f36373666393266373330376264356633222c22617474656d707473223a312c22726561736f6e223a226e6f20617474656d7074206973206c65667420616674657220313b20746865206c6173743a2074686520656e64706f696e7420616e73776572656420353033205365727669636520556e617661696c61626c65227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c8797ca79b7bd33543608b60', 'leased', '', 'invoice.paid', '', '', '1797872011385791', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c87b7d33a0390dcc16832f98', 'leased', '', 'entry.booked', '', '', '1797872011387825', '', '', 'false', '0', E'\\x7b2263617365223a226c6561736564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c8ba7cb4b245ab1b4347d1dd', 'reported', '', 'invoice.paid', '', '', '1797872011450794', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c92e721892a24113a62a7461', 'unserved', 'agt_1', 'invoice.paid', '', 'inv_1:paid', '1772600767000000', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c9307887a8682ac6f5cc2303', 'rotated', '', 'invoice.paid', '', '', '1797872011568533', '', '', 'false', '0', E'\\x7b226e756d626572223a393030373139393235343734303939332c226d656d6f223a223c6126623e205c22c3a95c22205c5c227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c931738598a00818155620ad', 'unserved', '', 'entry.booked', '', '', '1797872011569220', '', '', 'false', '0', E'\\x7b2263617365223a22756e736572766564227d');
INSERT INTO hookbus_events VALUES ('evt_01a29985c9387e938ed480e5b3f9015b', 'alerted', '', 'alert.created', 'alert_01a29985c9387581bdc2efbfb0617885', '', '1797872011576348', '', '', 'false', '0', E'\\x7b226964223a22616c6572745f3031613239393835633933383735383162646332656662666230363137383835222c2274797065223a2257414c4c45545f4c4f575f42414c414e4345222c227365766572697479223a225741524e494e47222c227469746c65223a224672657368222c226d657373616765223a22546f70206974207570222c226d65746164617461223a7b227a223a312e35302c2261223a22c3a9227d2c22737461747573223a22414354495645222c2277616c6c6574223a7b226964223a2277616c5f31222c226e616d65223a224d61696e227d2c22637265617465644174223a22323032362d31322d32315431363a35333a33312e3537363334385a227d');

DELETE FROM hookbus_failing;
INSERT INTO hookbus_failing VALUES ('7453337498689459699', '1797872011275357');
INSERT INTO hookbus_failing VALUES ('8184739911160504337', '1797872011284043');

DELETE FROM hookbus_intake;
INSERT INTO hookbus_intake VALUES ('22', 'evt_01a29985c92e721892a24113a62a7461', 'unserved', 'agt_1', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('23', 'evt_01a29985c9307887a8682ac6f5cc2303', 'rotated', '', 'invoice.paid', '', '52', 'false', '0');
INSERT INTO hookbus_intake VALUES ('24', 'evt_01a29985c931738598a00818155620ad', 'unserved', '', 'entry.booked', '', '19', 'false', '0');
INSERT INTO hookbus_intake VALUES ('25', 'evt_01a29985c7ef75c690ab4dd6a7f44a7c', 'replayed', '', 'invoice.paid', '', '52', 'false', '7453337498689459699');
INSERT INTO hookbus_intake VALUES ('26', 'evt_01a29985c9387e938ed480e5b3f9015b', 'alerted', '', 'alert.created', 'alert_01a29985c9387581bdc2efbfb0617885', '263', 'false', '0');

DELETE FROM hookbus_queue;
INSERT INTO hookbus_queue VALUES ('evt_01a29985c7ef7e83aca5a36e445cfc46', '8184739911160504337', 'retrying', 'invoice.paid', 'inv_1', '52', '5', '1797872041284372', '0', '0', '1', '1797872011284043', '0', 'true');
INSERT INTO hookbus_queue VALUES ('evt_01a29985c7f076459f88a3af19b21c42', '8184739911160504337', 'retrying', 'invoice.paid', 'inv_1', '52', '6', '0', '0', '0', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29985c8797ca79b7bd33543608b60', '8666932592832815357', 'leased', 'invoice.paid', '', '52', '16', '1797872011385791', '17', '1797872036391801', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29985c87b7d33a0390dcc16832f98', '-138484540444757245', 'leased', 'entry.booked', '', '17', '18', '1797872011387825', '19', '1797872036391801', '0', '0', '0', 'false');
INSERT INTO hookbus_queue VALUES ('evt_01a29985c8ba7cb4b245ab1b4347d1dd', '5920585469164682861', 'reported', 'invoice.paid', '', '52', '20', '1797872011450794', '21', '1797872036454593', '0', '0', '0', 'false');

DELETE FROM hookbus_relay;
INSERT INTO hookbus_relay VALUES ('1', '3', 'VAPSICGOUNZGBL73MJ6PE6UVPE', '0', '21', '');

DELETE FROM hookbus_reports;
INSERT INTO hookbus_reports VALUES ('1', E'\\x7b2276657273696f6e223a312c226f7574636f6d6573223a5b7b226c65617365223a32312c22737461747573223a22737563636565646564222c22617474656d7074223a7b226e756d626572223a312c226174223a313739373837323031313531303239322c226475726174696f6e223a333038343030302c22737461747573436f6465223a3230307d2c22776169746564223a32363030307d5d7d');

DELETE FROM hookbus_schema;
INSERT INTO hookbus_schema VALUES ('alerts', '1');
INSERT INTO hookbus_schema VALUES ('outbox', '1');
INSERT INTO hookbus_schema VALUES ('tenant_tables', '1');

DELETE FROM hookbus_state;
INSERT INTO hookbus_state VALUES ('6a323e282b506850', '13', 'f6db280dda9d4e22');

DELETE FROM hookbus_tallies;
INSERT INTO hookbus_tallies VALUES ('alerted', '1797868800000000', '7610998994400144413', '2', '0');
INSERT INTO hookbus_tallies VALUES ('finished', '1797868800000000', '2423777346857750435', '1', '0');
INSERT INTO hookbus_tallies VALUES ('replayed', '1797868800000000', '7453337498689459699', '0', '1');
INSERT INTO hookbus_tallies VALUES ('retrying', '1797868800000000', '8184739911160504337', '0', '1');

DELETE FROM hookbus_tenant_tables;
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_preferences', 'tenant');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_receipts', 'tenant, subscriber, event_id');
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alerts', 'id');

SELECT setval('hookbus_intake_seq_seq', 26);

SELECT setval('hookbus_reports_seq_seq', 1);
