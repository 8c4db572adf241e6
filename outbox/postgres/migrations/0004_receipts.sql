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
