-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 10);

-- The endpoints' history. Ids rise in the order of the commits.
CREATE TABLE hookbus_changes (
    id       text PRIMARY KEY,
    tenant   text NOT NULL,
    endpoint integer NOT NULL,
    at       integer NOT NULL,
    details  text NOT NULL
) WITHOUT ROWID;
CREATE INDEX hookbus_changes_tenant ON hookbus_changes (tenant, id);
CREATE INDEX hookbus_changes_endpoint ON hookbus_changes (endpoint, id);

-- Code that knows no holds takes one for a pause. The check lets it erase the tenant, but
-- not resume or delete the endpoint.
ALTER TABLE hookbus_endpoints ADD COLUMN hold text NOT NULL DEFAULT ''
    CONSTRAINT hookbus_endpoints_hold CHECK (hold = '' OR status NOT IN ('active', 'deleted') OR tenant = '');
CREATE INDEX hookbus_endpoints_held ON hookbus_endpoints (updated_at) WHERE hold <> '';
