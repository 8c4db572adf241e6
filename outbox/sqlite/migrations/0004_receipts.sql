-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 4);

-- The events that each transactional subscriber has handled, and under which lease. A row
-- commits with the handler's own writes.
CREATE TABLE hookbus_receipts (
    event_id text    NOT NULL,
    endpoint integer NOT NULL,
    lease    integer NOT NULL,
    PRIMARY KEY (event_id, endpoint)
) WITHOUT ROWID;
