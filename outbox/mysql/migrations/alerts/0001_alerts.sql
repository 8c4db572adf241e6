-- The tables of alerts, for MySQL and MariaDB alike. They go beside the outbox's, which must
-- exist. Times are microseconds since 1970; 0 and '' stand for none.

-- Only one alert with a key can be open. The others differ in having no value in the column unresolved.
CREATE TABLE IF NOT EXISTS hookbus_alerts (
    id              varbinary(64)   NOT NULL PRIMARY KEY,
    tenant          varbinary(255)  NOT NULL,
    condition_key   varbinary(1024) NOT NULL,
    type            varbinary(255)  NOT NULL,
    severity        varbinary(32)   NOT NULL,
    status          varbinary(32)   NOT NULL,
    agent_id        varbinary(255)  NOT NULL,
    agent_name      blob            NOT NULL,
    wallet_id       varbinary(255)  NOT NULL,
    wallet_name     blob            NOT NULL,
    created_at      bigint          NOT NULL,
    acknowledged_at bigint          NOT NULL DEFAULT 0,
    user_id         varbinary(255)  NOT NULL DEFAULT x'',
    user_name       blob            NOT NULL DEFAULT (space(0)),
    resolved_at     bigint          NOT NULL DEFAULT 0,
    unresolved      boolean         AS (if(length(condition_key) > 0 AND resolved_at = 0, true, NULL)) STORED,
    title           blob            NOT NULL,
    message         blob            NOT NULL,
    notes           blob            NOT NULL DEFAULT (space(0)),
    resolution      blob            NOT NULL DEFAULT (space(0)),
    metadata        mediumblob      NOT NULL,
    KEY hookbus_alerts_newest (tenant, created_at, id),
    KEY hookbus_alerts_status (tenant, status, created_at, id),
    KEY hookbus_alerts_resolved (resolved_at, id),
    UNIQUE KEY hookbus_alerts_open (tenant, condition_key, resolved_at, unresolved)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- The events that a rule or a channel has acted on, kept as long as their alert.
CREATE TABLE IF NOT EXISTS hookbus_alert_receipts (
    tenant     varbinary(255) NOT NULL,
    subscriber varbinary(255) NOT NULL,
    event_id   varbinary(64)  NOT NULL,
    alert_id   varbinary(64)  NOT NULL,
    PRIMARY KEY (tenant, subscriber, event_id),
    KEY hookbus_alert_receipts_alert (alert_id),
    KEY hookbus_alert_receipts_event (event_id)
) ENGINE = InnoDB;

-- What each alert is about, by which an erasure finds it even when its event is gone.
CREATE TABLE IF NOT EXISTS hookbus_alert_subjects (
    alert_id varbinary(64)  NOT NULL PRIMARY KEY,
    tenant   varbinary(255) NOT NULL,
    subject  varbinary(255) NOT NULL,
    KEY hookbus_alert_subjects_subject (tenant, subject)
) ENGINE = InnoDB;

-- The settings are JSON, and hold no secret: the webhook's is with its endpoint.
CREATE TABLE IF NOT EXISTS hookbus_alert_preferences (
    tenant   varbinary(255) NOT NULL PRIMARY KEY,
    revision bigint         NOT NULL,
    settings mediumblob     NOT NULL
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC;

-- Erasing a tenant deletes its rows from the tables that are listed here.
CREATE TABLE IF NOT EXISTS hookbus_tenant_tables (
    name        varbinary(64)  NOT NULL PRIMARY KEY,
    primary_key varbinary(255) NOT NULL
) ENGINE = InnoDB;
INSERT INTO hookbus_tenant_tables VALUES
    ('hookbus_alerts', 'id'),
    ('hookbus_alert_receipts', 'tenant, subscriber, event_id'),
    ('hookbus_alert_subjects', 'alert_id'),
    ('hookbus_alert_preferences', 'tenant');

INSERT INTO hookbus_schema VALUES ('alerts', 1);
