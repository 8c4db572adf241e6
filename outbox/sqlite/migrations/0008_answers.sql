-- This only adds, so release 2 can run on the result.
INSERT INTO hookbus_schema VALUES ('outbox_additions', 8);

-- What requests were answered, so that a repeat of one does not act again. Each row is kept
-- for about a day. Its id and request are digests, and its answer has no secret and no payload.
CREATE TABLE hookbus_answers (
    tenant  text NOT NULL,
    id      text NOT NULL,
    at      integer NOT NULL,
    request text NOT NULL,
    ended   boolean NOT NULL,
    answer  text NOT NULL,
    PRIMARY KEY (tenant, id)
) WITHOUT ROWID;
CREATE INDEX hookbus_answers_at ON hookbus_answers (at);
