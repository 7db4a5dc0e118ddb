# Prometheus alert rules. They expect the scrape job to be named pwsrelay.
groups:
  - name: pwsrelay
    rules:
      - alert: PwsrelayDown
        expr: up{job="pwsrelay"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The relay does not answer, so warnings may not go out.

      - alert: PwsrelayHasNoNode
        expr: sum without (kind) (pwsrelay_nodes{kind!="non-3gpp"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No node is connected, so a warning would reach no cell.

      - alert: PwsrelayRefusedARequest
        expr: increase(pwsrelay_requests_total{cause!="message-accepted"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A {{ $labels.kind }} was refused: {{ $labels.cause }}."

      - alert: PwsrelayDidNotDeliver
        expr: increase(pwsrelay_outcomes_total{outcome=~"too-large|rejected|lost"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A {{ $labels.kind }} failed at some nodes: {{ $labels.outcome }}."

      # UERANSIM, srsENB and OpenAirInterface never answer. With them, leave out this rule.
      - alert: PwsrelayNodeDidNotAnswer
        expr: increase(pwsrelay_outcomes_total{outcome="unanswered"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Some nodes did not answer a {{ $labels.kind }}."

      - alert: PwsrelayStopUnconfirmed
        expr: pwsrelay_unconfirmed_stops > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A warning that was stopped may still be on air.

      - alert: PwsrelayCoreUnreachable
        expr: pwsrelay_core_reachable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The core behind {{ $labels.interface }} cannot be reached."

      - alert: PwsrelayReloadFailed
        expr: pwsrelay_config_last_reload_successful == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The last reload failed, so the relay might not start again.

      - alert: PwsrelayCannotWrite
        expr: pwsrelay_output_failing == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.output }} file cannot be written."

      - alert: PwsrelayHasProblems
        expr: pwsrelay_problems > 0
        for: 5m
        labels: {severity: info}
        annotations:
          summary: Run pwsrelay status, which names each problem.
