-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 12);

-- Whether the outbox is for real events or for tests. The first process to open it decides.
CREATE TABLE hookbus_mode (
    id   integer PRIMARY KEY CHECK (id = 1),
    name text NOT NULL CHECK (name IN ('live', 'test'))
);
