-- This only adds, so code that knows version 1 alone can run on the result.
INSERT INTO hookbus_schema VALUES ('alerts_additions', 2);

-- What each alert is about, by which an erasure finds it even when its event is gone.
CREATE TABLE hookbus_alert_subjects (
    alert_id text PRIMARY KEY,
    tenant   text NOT NULL,
    subject  text NOT NULL
);
INSERT INTO hookbus_alert_subjects
SELECT alert_id, min(r.tenant), min(subject) FROM hookbus_alert_receipts r CROSS JOIN hookbus_events e
WHERE e.id = r.event_id AND subject <> '' AND subject <> alert_id GROUP BY alert_id;
CREATE INDEX hookbus_alert_subjects_subject ON hookbus_alert_subjects (tenant, subject);
INSERT INTO hookbus_tenant_tables VALUES ('hookbus_alert_subjects', 'alert_id');

CREATE INDEX IF NOT EXISTS hookbus_alert_receipts_event ON hookbus_alert_receipts (event_id);
