# For "promtool test rules". Each rule is quiet at one time, and fires at another.
rule_files: [rules.yaml]
evaluation_interval: 30s

tests:
  - name: one missed scrape is no outage
    interval: 30s
    input_series:
      - {series: 'up{job="pwsrelay"}', values: '1 0 1 0x9'}
      - {series: 'up{job="other"}', values: '0x12'}
    alert_rule_test:
      - {alertname: PwsrelayDown, eval_time: 1m30s}
      - alertname: PwsrelayDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: pwsrelay}
            exp_annotations: {summary: "The relay does not answer, so warnings may not go out."}

  - name: each relay of a pool needs a node that has cells
    interval: 30s
    input_series:
      - {series: 'pwsrelay_nodes{instance="a",kind="gnb"}', values: '0x20'}
      - {series: 'pwsrelay_nodes{instance="a",kind="non-3gpp"}', values: '1x20'}
      - {series: 'pwsrelay_nodes{instance="b",kind="gnb"}', values: '0x20'}
      - {series: 'pwsrelay_nodes{instance="b",kind="enb"}', values: '3x20'}
    alert_rule_test:
      - {alertname: PwsrelayHasNoNode, eval_time: 4m}
      - alertname: PwsrelayHasNoNode
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "No node is connected, so a warning would reach no cell."}

  - name: the first refusal counts
    interval: 30s
    input_series:
      - {series: 'pwsrelay_requests_total{kind="write",cause="message-accepted"}', values: '0+1x9'}
      - {series: 'pwsrelay_requests_total{kind="write",cause="tracking-area-not-valid"}', values: '0x3 1x5'}
    alert_rule_test:
      - {alertname: PwsrelayRefusedARequest, eval_time: 1m}
      - alertname: PwsrelayRefusedARequest
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, kind: write, cause: tracking-area-not-valid}
            exp_annotations: {summary: "A write was refused: tracking-area-not-valid."}

  - name: an answer with no cells is no failure
    interval: 30s
    input_series:
      - {series: 'pwsrelay_outcomes_total{kind="write",outcome="empty"}', values: '0+1x9'}
      - {series: 'pwsrelay_outcomes_total{kind="write",outcome="too-large"}', values: '0x3 1x5'}
    alert_rule_test:
      - {alertname: PwsrelayDidNotDeliver, eval_time: 1m}
      - alertname: PwsrelayDidNotDeliver
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, kind: write, outcome: too-large}
            exp_annotations: {summary: "A write failed at some nodes: too-large."}

  - name: silence is reported for five minutes
    interval: 30s
    input_series:
      - {series: 'pwsrelay_outcomes_total{kind="stop",outcome="unanswered"}', values: '0 1x20'}
    alert_rule_test:
      - {alertname: PwsrelayNodeDidNotAnswer, eval_time: 7m}
      - alertname: PwsrelayNodeDidNotAnswer
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, kind: stop, outcome: unanswered}
            exp_annotations: {summary: "Some nodes did not answer a stop."}

  - name: a Stop has time for its answers
    interval: 30s
    input_series:
      - {series: 'pwsrelay_unconfirmed_stops', values: '0 1 0 1x9'}
    alert_rule_test:
      - {alertname: PwsrelayStopUnconfirmed, eval_time: 1m30s}
      - alertname: PwsrelayStopUnconfirmed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A warning that was stopped may still be on air."}

  - name: a core has time to restart
    interval: 30s
    input_series:
      - {series: 'pwsrelay_core_reachable{interface="n2"}', values: '1 0 1 0x9'}
      - {series: 'pwsrelay_core_reachable{interface="s1"}', values: '1x12'}
    alert_rule_test:
      - {alertname: PwsrelayCoreUnreachable, eval_time: 1m30s}
      - alertname: PwsrelayCoreUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, interface: n2}
            exp_annotations: {summary: "The core behind n2 cannot be reached."}

  - name: a file has time to be mended
    interval: 30s
    input_series:
      - {series: 'pwsrelay_config_last_reload_successful', values: '1 0 1 0x9'}
    alert_rule_test:
      - {alertname: PwsrelayReloadFailed, eval_time: 1m30s}
      - alertname: PwsrelayReloadFailed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The last reload failed, so the relay might not start again."}

  - name: the file that fails is named
    interval: 30s
    input_series:
      - {series: 'pwsrelay_output_failing{output="journal"}', values: '0x3 1x9'}
      - {series: 'pwsrelay_output_failing{output="pcap"}', values: '0x12'}
    alert_rule_test:
      - {alertname: PwsrelayCannotWrite, eval_time: 1m}
      - alertname: PwsrelayCannotWrite
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, output: journal}
            exp_annotations: {summary: "The journal file cannot be written."}

  - name: a problem that lasts is reported
    interval: 30s
    input_series:
      - {series: 'pwsrelay_problems', values: '2x20'}
    alert_rule_test:
      - {alertname: PwsrelayHasProblems, eval_time: 4m}
      - alertname: PwsrelayHasProblems
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations: {summary: "Run pwsrelay status, which names each problem."}
