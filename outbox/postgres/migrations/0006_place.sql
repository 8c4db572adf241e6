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
