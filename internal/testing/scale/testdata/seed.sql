-- Every fifth event is the large tenant's, org_0. Its endpoint 1 gets them all, and its
-- endpoints 2 to 20 some. Each other tenant org_n has the one endpoint 100 + n.
INSERT INTO hookbus_endpoints (id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets)
WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < 100 + :tenants)
SELECT n, 'org_' || CASE WHEN n > 100 THEN n - 100 ELSE 0 END, CASE WHEN n = 3 THEN 'paused' ELSE 'active' END,
    revision, after_seq, created_at, updated_at, settings, secrets
FROM numbers CROSS JOIN hookbus_endpoints WHERE tenant = 'model' AND (n <= 20 OR n > 100);

CREATE TEMPORARY TABLE seed_types (n integer PRIMARY KEY, type text);

INSERT INTO seed_types VALUES (0, 'payment.confirmed'), (1, 'payment.requested'), (2, 'payment.approved'), (3, 'payment.denied'),
    (4, 'payment.executed'), (5, 'payment.failed'), (6, 'agent.frozen'), (7, 'send.completed'), (8, 'send.failed'), (9, 'Transaction.Captured');

-- Over half have the common type. Only the large tenant's oldest two have the rare one.
CREATE TEMPORARY TABLE seed_events AS
WITH RECURSIVE numbers (i, ms) AS (SELECT 0, :start UNION ALL SELECT i + 1, ms + :gap FROM numbers WHERE i + 1 < :events)
SELECT i, ms * 1000 AS at, 'evt_' || :hex || '70008000000000000000' AS id,
    CASE WHEN i % 5 = 0 THEN 0 ELSE 1 + (i - i :div 5 - 1) % (:tenants - 1) END AS owner,
    CASE WHEN i IN (0, 5) THEN 'test.note' WHEN i :div 5 % 2 = 0 THEN 'payment.confirmed'
        ELSE (SELECT type FROM seed_types WHERE n = i :div 10 % 10) END AS type
FROM numbers;

-- A quarter of the large tenant's events are about one agent.
INSERT INTO hookbus_events (id, tenant, agent, type, subject, ordering_key, idempotency_key, occurred_at, source, trace, local, target, payload)
SELECT id, 'org_' || owner, '', type, CASE WHEN i % 20 = 15 THEN 'agt_busy' ELSE 'pay_' || i END, 'pay_' || i, 'key_' || i, at, '', '', false, 0,
    CAST('{"paymentId":"pay_' || i || '","amount":12.50,"transactionHash":"0x8f2a55949038a9610f50fb23b5883af3b4ecb3c3bb792cbcefbd1542c692be63",'
        || '"transactionId":"txn_1","organizationId":"org_' || owner || '","agentId":"agt_1"}' AS :bytes)
FROM seed_events;

-- The endpoints 2, 150, 200, 250 and so on have failed throughout the newest tenth, which
-- waits for a retry. Of the rest, one delivery in 101 was given up. The subscriber has had
-- the common type for the newest half.
INSERT INTO hookbus_deliveries
    (event_id, endpoint, tenant, type, status, reason, number, started_at, duration, status_code, error, response, updated_at, serial, position)
SELECT id, endpoint, 'org_' || owner, type, status, CASE WHEN status = 'failed' THEN 'no attempt is left' ELSE '' END,
    CASE WHEN status = 'succeeded' THEN 1 ELSE 4 END, at, 25000, CASE WHEN status = 'succeeded' THEN 200 ELSE 500 END,
    CASE WHEN status = 'succeeded' THEN '' ELSE 'the endpoint answered 500' END, CAST('{"ok":true}' AS :bytes), at,
    CASE WHEN status = 'succeeded' THEN 1 ELSE 4 END, i + 1
FROM (
    SELECT *, CASE WHEN i >= :events :div 10 * 9 AND (endpoint = 2 OR endpoint > 100 AND endpoint % 50 = 0) THEN 'pending'
        WHEN i % 101 = 0 THEN 'failed' ELSE 'succeeded' END AS status
    FROM (
        SELECT seed_events.*, CASE WHEN copy = 0 THEN :subscriber WHEN owner > 0 THEN 100 + owner WHEN copy = 1 THEN 1
            WHEN i % 10 = 0 THEN 2 ELSE 4 + i :div 10 % 17 END AS endpoint
        FROM seed_events CROSS JOIN (SELECT 0 AS copy UNION ALL SELECT 1 UNION ALL SELECT 2) copies
        WHERE copy = 1 OR copy = 2 AND owner = 0 OR copy = 0 AND type = 'payment.confirmed' AND i >= :events :div 2) routed) judged;

INSERT INTO hookbus_attempts (event_id, endpoint, serial, number, started_at, duration, status_code, error, response)
SELECT event_id, endpoint, n, n, started_at, duration, status_code, error, response
FROM hookbus_deliveries CROSS JOIN (SELECT 1 AS n UNION ALL SELECT 2 UNION ALL SELECT 3) earlier WHERE serial = 4;

-- The retries are hours away. The large tenant's endpoint 3 has been paused for the newest tenth.
INSERT INTO hookbus_queue (event_id, endpoint, tenant, type, ordering_key, size, position, due_at,
    lease, leased_until, attempts, first_attempt_at, replays, logged :unused_column)
SELECT event_id, endpoint, tenant, type, 'pay_' || (position - 1), 250, position, :now + 7200000000 + position, 0, 0, 4, started_at, 0, true :unused_value
FROM hookbus_deliveries WHERE status = 'pending'
UNION ALL
SELECT id, 3, 'org_0', type, 'pay_' || i, 250, i + 1, at, 0, 0, 0, 0, 0, false :unused_value
FROM seed_events WHERE i >= :events :div 10 * 9 AND owner = 0;

INSERT INTO hookbus_failing (endpoint, since) SELECT endpoint, min(first_attempt_at) FROM hookbus_queue WHERE logged GROUP BY endpoint;

UPDATE hookbus_relay SET counter = :events;

INSERT INTO hookbus_tallies (tenant, hour, endpoint, succeeded, failed)
SELECT tenant, started_at - started_at % 3600000000, endpoint,
    sum(CASE WHEN status = 'succeeded' THEN 1 ELSE 0 END), sum(CASE WHEN status = 'succeeded' THEN 0 ELSE number END)
FROM hookbus_deliveries WHERE endpoint > 0 GROUP BY 1, 2, 3;

DROP TABLE seed_events;
