# Prometheus alert rules for privsync. Scrape /metrics on every process, and add this file to `rule_files`.
groups:
  - name: privsync
    rules:
      - alert: PrivsyncMessagesNotInForce
        expr: max(privsync_oldest_unwritten_seconds) > 10
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: A message was accepted {{ $value | humanizeDuration }} ago, and is not in force. It may be a revocation.
          description: Check that a worker runs, and that PostgreSQL is up.

      - alert: PrivsyncDatabaseDown
        expr: min(privsync_database_up) == 0 or absent(privsync_database_up)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A process cannot read PostgreSQL, or no process is being scraped.

      - alert: PrivsyncNoWorker
        expr: max(privsync_processes{kind="worker",state=~"ready|not ready"}) == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: No worker is running, so no message takes effect.

      - alert: PrivsyncProcessInTrouble
        expr: max by (kind, state) (privsync_processes{state=~"not ready|vanished"}) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} of kind {{ $labels.kind }}: {{ $labels.state }}."
          description: See `privsync status` for which, and why.

      - alert: PrivsyncBrokerLag
        expr: max by (broker) (privsync_broker_lag_messages) > 10000
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanize }} messages wait on {{ $labels.broker }}. A revocation behind them waits too."

      # Leave this one out if you run no consumer.
      - alert: PrivsyncBrokerNotRead
        expr: time() - max by (broker) (privsync_broker_lag_timestamp_seconds) > 60 or absent(privsync_broker_lag_timestamp_seconds)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No consumer has reached the broker for a minute.

      - alert: PrivsyncDeadLetters
        expr: max(privsync_dead_letters) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} messages were rejected. One may be a revocation."
          description: See `privsync dead-letters list`.

      # A role is broken for a moment whenever it arrives before its parent.
      - alert: PrivsyncBrokenRoles
        expr: max(privsync_broken_roles) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} roles grant nothing, since an ancestor is deleted or missing, or they form a cycle."
          description: See `privsync status` for each role's cause.

      # Set this above the number of your users who lose something in a busy ten minutes. The gauge stops at 10,000.
      - alert: PrivsyncMassLossOfAccess
        expr: max(privsync_users_losing_access) >= 100
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} users lost access in ten minutes."
          description: See `privsync changes` for the causes, such as a deleted role or a reconcile.

      - alert: PrivsyncWorkflowsOwed
        expr: max(min_over_time(privsync_owed_workflows[1h])) > 0 and max(deriv(privsync_owed_workflows[1h])) >= 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Workflows have been owed for an hour, and are not getting fewer. Their messages are in force.
          description: Temporal is down, or too slow for the rate of messages.

      - alert: PrivsyncFeedBehind
        expr: max(privsync_feed_lag_seconds) > 360
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: A change has been in force for {{ $value | humanizeDuration }}, and the feed has no event for it.
          description: Check that a worker runs. A large import can also cause this.

      - alert: PrivsyncWebhookBehind
        expr: max(privsync_webhook_lag_seconds) > 60
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The webhook is {{ $value | humanizeDuration }} behind. Its receiver may be keeping sessions that it should drop.
          description: See `privsync status` for why the last post failed.

      - alert: PrivsyncScimRefusals
        expr: sum by (result) (increase(privsync_scim_requests_total{result=~"refused|unauthenticated|failed"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Requests of an identity provider ended as {{ $labels.result }}. One may be a deactivation.
          description: See `privsync scim-tokens list`, and `SCIM request refused` in the API's log.
