-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 8);

-- The leader's word that some pull endpoints have something to take. Each row has a later time
-- than any before it, and is kept for about a minute.
CREATE TABLE hookbus_offers (
    at        bigint PRIMARY KEY,
    endpoints text NOT NULL
);

ALTER TABLE hookbus_endpoints ADD COLUMN pull boolean NOT NULL DEFAULT false;
