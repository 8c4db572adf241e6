# Prometheus alert rules for hookbus. List this file under rule_files.
#
# None that is critical fires for a customer's own limit, outage or settings, or for a bus in test mode.
# Each has an entry of its name in docs/runbook.md. The buses of one job and mode are taken to share a database.
groups:
  - name: hookbus
    rules:
      - alert: HookbusMetricsMissing
        expr: absent(hookbus_health{mode!="test"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No process reports that it runs the live bus.
          runbook: docs/runbook.md#hookbusmetricsmissing

      - alert: HookbusStoreDown
        expr: hookbus_health{part="store"} == 0
        for: 3m
        labels: &criticalIfLive
          severity: '{{ if eq $labels.mode "test" }}warning{{ else }}critical{{ end }}'
        annotations:
          summary: "{{ $labels.instance }} cannot use the database."
          runbook: docs/runbook.md#hookbusstoredown

      - alert: HookbusBrokerDown
        expr: min by (job, mode) (hookbus_health{part="broker"}) == 0
        for: 5m
        labels: *criticalIfLive
        annotations:
          summary: Work is not getting through the broker.
          runbook: docs/runbook.md#hookbusbrokerdown

      - alert: HookbusNoRelay
        expr: min by (job, mode) (hookbus_health{part="relay"}) == 0
        for: 3m
        labels: *criticalIfLive
        annotations:
          summary: No process is the relay, so nothing is delivered.
          runbook: docs/runbook.md#hookbusnorelay

      - alert: HookbusDeliveriesLate
        expr: max by (job, mode) (hookbus_backlog_age_seconds) > 300
        for: 3m
        labels: *criticalIfLive
        annotations:
          summary: Due work has waited for the bus or a subscriber for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#hookbusdeliverieslate

      - alert: HookbusDeliveriesHeld
        expr: min by (job, mode) (hookbus_health{part="held"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Some deliveries cannot be made, while the rest go on.
          runbook: docs/runbook.md#hookbusdeliveriesheld

      - alert: HookbusDeliveriesLost
        expr: |
          sum by (job, mode, subscriber) (
            increase(hookbus_deliveries_failed_total{kind="subscriber", cause="attempts", subscriber!~"alerts.(mail|slack)"}[15m])
            or increase(hookbus_deliveries_failed_total{cause="declined"}[15m])
          ) > 0
        labels: *criticalIfLive
        annotations:
          summary: Deliveries to {{ or $labels.subscriber "endpoints" }} were given up, and need a replay.
          runbook: docs/runbook.md#hookbusdeliverieslost

      - alert: HookbusSubscriberFailing
        expr: |
          max by (job, mode, subscriber) (
            hookbus_subscriber_failing_seconds{subscriber!~"alerts.(mail|slack)"} > 300
            and hookbus_subscriber_backlog > 0 and hookbus_subscriber_paused == 0
          )
        for: 3m
        labels: *criticalIfLive
        annotations:
          summary: Every attempt of {{ $labels.subscriber }} has failed for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#hookbussubscriberfailing

      - alert: HookbusSubscriberNotRunning
        expr: |
          max by (job, mode, subscriber) (
            hookbus_subscriber_backlog > 0 and hookbus_subscriber_processes == 0 and hookbus_subscriber_paused == 0
          )
        for: 5m
        labels: *criticalIfLive
        annotations:
          summary: No process runs {{ $labels.subscriber }}, which has work waiting.
          runbook: docs/runbook.md#hookbussubscribernotrunning

      - alert: HookbusSubscriberBehind
        expr: |
          max by (job, mode, subscriber) (
            hookbus_subscriber_backlog_age_seconds{subscriber!~"alerts.(mail|slack)"} > 900 and hookbus_subscriber_paused == 0
          )
        for: 3m
        labels: *criticalIfLive
        annotations:
          summary: "{{ $labels.subscriber }} has yet to handle an event of {{ $value | humanizeDuration }} ago."
          runbook: docs/runbook.md#hookbussubscriberbehind

      # One tenant's wrong address or channel is enough to fail these two subscribers, so they page nobody.
      - alert: HookbusAlertsNotSent
        expr: |
          sum by (job, mode, subscriber) (increase(hookbus_deliveries_failed_total{cause="attempts", subscriber=~"alerts.(mail|slack)"}[15m])) > 0
          or max by (job, mode, subscriber) (
            hookbus_subscriber_backlog_age_seconds{subscriber=~"alerts.(mail|slack)"} > 900 and hookbus_subscriber_paused == 0
          )
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.subscriber }} has not got some alerts to their tenants."
          runbook: docs/runbook.md#hookbusalertsnotsent

      - alert: HookbusSubscriberPaused
        expr: max by (job, mode, subscriber) (hookbus_subscriber_backlog > 0 and hookbus_subscriber_paused == 1)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.subscriber }} has been paused for an hour, with work waiting."
          runbook: docs/runbook.md#hookbussubscriberpaused
