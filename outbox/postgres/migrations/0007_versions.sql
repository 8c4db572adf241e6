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
