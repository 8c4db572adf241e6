-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 10);

-- Who has erased events, and how many. The event's id is empty for an erasure by subject. Until it
-- is complete, ended_at is zero, and it keeps that subject, which may be personal data.
CREATE TABLE hookbus_erasures (
    id        text COLLATE "C" PRIMARY KEY,
    tenant    text COLLATE "C" NOT NULL,
    event_id  text   NOT NULL,
    subject   text   NOT NULL,
    last_seq  bigint NOT NULL,
    actor     text   NOT NULL,
    reference text   NOT NULL,
    events    bigint NOT NULL,
    alerts    bigint NOT NULL,
    began_at  bigint NOT NULL,
    ended_at  bigint NOT NULL
);
CREATE INDEX hookbus_erasures_tenant ON hookbus_erasures (tenant, id);
CREATE INDEX hookbus_erasures_unfinished ON hookbus_erasures (id) WHERE ended_at = 0;

-- The events that are cancelled, and the twins of scheduled ones. No other index has those by tenant.
CREATE INDEX IF NOT EXISTS hookbus_events_unpublished ON hookbus_events (tenant, due_at) WHERE due_at < 0;

-- A platform's events by type, subject and account. One that is not shared is in none of these.
-- A shared one always has a tenant and never a target: those conditions let a query choose its index.
CREATE INDEX IF NOT EXISTS hookbus_events_platform ON hookbus_events (platform, due_at, type, id)
    WHERE platform <> '' AND tenant <> '';
CREATE INDEX IF NOT EXISTS hookbus_events_platform_subject ON hookbus_events (subject, platform, id, type)
    WHERE subject <> '' AND platform <> '';
CREATE INDEX IF NOT EXISTS hookbus_events_platform_account ON hookbus_events (platform, tenant, id)
    WHERE platform <> '' AND target = 0;

-- The id of the erasure that has reached an event, or 'expired'. Either leaves its payload empty.
ALTER TABLE hookbus_events ADD COLUMN erasure text NOT NULL DEFAULT '';
-- Code that knows no erasures asks for a replay or a backfill with a request, and would send the empty payload.
ALTER TABLE hookbus_intake ADD CONSTRAINT hookbus_intake_not_erased CHECK (size > 0) NOT VALID;
