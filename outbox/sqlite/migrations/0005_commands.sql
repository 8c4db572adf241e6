-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 5);
-- Release 1 cannot, and with this refuses to start.
INSERT INTO hookbus_schema VALUES ('outbox', 2);

-- What other processes are waiting for the leader to do. Ids sort by time. The answer is
-- empty until the leader has done it, and whoever gave the command then deletes the row.
CREATE TABLE hookbus_commands (
    id     text PRIMARY KEY,
    body   text NOT NULL,
    answer text NOT NULL DEFAULT ''
);

-- What each endpoint's tenant was last told of it: that it has been failing since then, or if
-- that is zero that it has recovered.
CREATE TABLE hookbus_episodes (
    endpoint     integer PRIMARY KEY,
    since        integer NOT NULL,
    announced_at integer NOT NULL
);

ALTER TABLE hookbus_relay ADD COLUMN reviewed_at integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_relay ADD COLUMN behind_since integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN planned_at integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN began_at integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN extra integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN lapses integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN replayed integer NOT NULL DEFAULT 0;
ALTER TABLE hookbus_queue ADD COLUMN undecided boolean NOT NULL DEFAULT false;
ALTER TABLE hookbus_deliveries ADD COLUMN undecided boolean NOT NULL DEFAULT false;

-- Release 1 has leased an endpoint's fresh entries by a mark of how far the leases reach. The number
-- of such a lease is its entry's position.
UPDATE hookbus_queue AS q SET lease = q.position, leased_until = m.leased_until, fresh = false
FROM hookbus_marks m WHERE q.endpoint = m.endpoint AND q.fresh AND q.due_at > 0 AND q.due_at <= m.due_at
    AND (q.due_at < m.due_at OR q.position <= m.position);
DELETE FROM hookbus_marks;

-- Marks the request of a scheduled event that has an ordering key. It may be behind those of
-- events that were published after its time.
ALTER TABLE hookbus_intake ADD COLUMN scheduled boolean NOT NULL DEFAULT false;
CREATE INDEX hookbus_intake_scheduled ON hookbus_intake (tenant, ordering_key, seq) WHERE scheduled;

-- Code that knows no commands sets the term to itself before it changes the queue. That ends
-- the term of a leader that expects to be the only one who does.
CREATE TRIGGER hookbus_end_term AFTER UPDATE OF term ON hookbus_relay WHEN new.term = old.term AND old.holder LIKE 'v3.%' BEGIN
    UPDATE hookbus_relay SET term = term + 1;
END;

-- The other tenant, if any, whose endpoints get an event too.
ALTER TABLE hookbus_events ADD COLUMN platform text NOT NULL DEFAULT '';
ALTER TABLE hookbus_intake ADD COLUMN platform text NOT NULL DEFAULT '';

-- Release 2 would leave the platform out, or send to it without saying whose event it is. These have
-- its relay set such work aside. Only that release sets the column flushed as it grants a lease.
CREATE TRIGGER hookbus_keep_shared BEFORE DELETE ON hookbus_intake
WHEN (old.platform <> '' OR old.target > 0) AND (SELECT holder <> '' AND holder NOT LIKE 'v3.%' FROM hookbus_relay)
    AND (SELECT platform FROM hookbus_events WHERE id = old.event_id) <> '' BEGIN
    SELECT RAISE(ABORT, 'a shared event needs a relay of hookbus release 3');
END;
CREATE TRIGGER hookbus_keep_scheduled BEFORE UPDATE OF due_at ON hookbus_events
WHEN new.platform <> '' AND new.due_at = 0 AND (SELECT holder <> '' AND holder NOT LIKE 'v3.%' FROM hookbus_relay) BEGIN
    SELECT RAISE(ABORT, 'a shared event needs a relay of hookbus release 3');
END;
CREATE TRIGGER hookbus_keep_unleased BEFORE UPDATE OF flushed ON hookbus_queue
WHEN new.lease NOT IN (0, old.lease) AND (SELECT platform FROM hookbus_events WHERE id = new.event_id) = new.tenant BEGIN
    SELECT RAISE(ABORT, 'a shared event needs a relay of hookbus release 3');
END;
