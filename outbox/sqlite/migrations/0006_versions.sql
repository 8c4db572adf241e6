-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 6);

-- The first version of its payloads that the application has listed. An event or an endpoint
-- that names none has this one, even once the application has dropped it.
CREATE TABLE hookbus_first_version (
    id   integer PRIMARY KEY CHECK (id = 1),
    name text NOT NULL
);

ALTER TABLE hookbus_endpoints ADD COLUMN version text NOT NULL DEFAULT '';
ALTER TABLE hookbus_events ADD COLUMN version text NOT NULL DEFAULT '';
