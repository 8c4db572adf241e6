-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 13);

-- The application's own name for an endpoint. A deleted one keeps it, so that a repeated import
-- can tell. Among the others it is unique in a tenant, since edits take turns.
ALTER TABLE hookbus_endpoints ADD COLUMN name text COLLATE "C" NOT NULL DEFAULT '';
-- With tenant as a column of its own, a planner may prefer that index, and read all of a tenant's for each name.
CREATE INDEX hookbus_endpoints_name ON hookbus_endpoints ((tenant || '/' || name)) WHERE name <> '';

-- hookbus_catch_up asks for the highest whenever an endpoint is added.
CREATE INDEX hookbus_endpoints_after_seq ON hookbus_endpoints (after_seq);
