# Cases for the alerts on calls: promtool test rules tests/alerts/calls.yml
#
# The rules judge each role alone, so `role` names a scenario here, and several share one run. At ten calls an hour
# the answered calls grow in fractions. Cases that need days of history are in tests/e2e/test_alerts.py.
rule_files: [../../config/alerts.yml]
evaluation_interval: 15s
tests:
  - name: failures at ten calls a second, from 10m to 20m
    interval: 15s
    input_series:
      - {series: 'sosgate_calls_total{role="outage",result="answered",cause="none"}', values: 0+150x40 6000x39 6150+150x30}
      - {series: 'sosgate_calls_total{role="outage",result="silent",cause="core"}', values: 0x40 150+150x39 6000x30}
      - {series: 'sosgate_calls_total{role="11%",result="answered",cause="none"}', values: 0+150x40 6133.5+133.5x39 11490+150x30}
      - {series: 'sosgate_calls_total{role="11%",result="redirected",cause="core"}', values: 0x40 16.5+16.5x39 660x30}
      - {series: 'sosgate_calls_total{role="1%",result="answered",cause="none"}', values: 0+148.5x110}
      - {series: 'sosgate_calls_total{role="1%",result="refused",cause="core"}', values: 0+1.5x110}
      # Three stray failures close together, at ten calls a minute.
      - {series: 'sosgate_calls_total{role="stray",result="answered",cause="none"}', values: 0+2.5x110}
      - {series: 'sosgate_calls_total{role="stray",result="refused",cause="core"}', values: 0x39 3x70}
      - {series: 'sosgate_calls_total{role="policy",result="redirected",cause="policy"}', values: 0+150x110}
      - {series: 'sosgate_calls_total{role="policy",result="refused",cause="core"}', values: 0x110}
    alert_rule_test:
      - {alertname: SosgateCallsFail, eval_time: 10m, exp_alerts: []}
      - {alertname: SosgateCallsFail, eval_time: 10m15s, exp_alerts: [
          &outage {exp_labels: {role: outage, severity: critical},
                   exp_annotations: &fail {summary: Emergency calls fail in the core}}]}
      - {alertname: SosgateCallsFail, eval_time: 10m30s, exp_alerts: [
          *outage, &loss {exp_labels: {role: 11%, severity: critical}, exp_annotations: *fail}]}
      - {alertname: SosgateCallsFail, eval_time: 20m, exp_alerts: [*outage, *loss]}
      - {alertname: SosgateCallsFail, eval_time: 25m, exp_alerts: []}

  - name: failures at ten calls an hour, from 3h30m
    interval: 1m
    input_series:
      - {series: 'sosgate_calls_total{role="one",result="answered",cause="none"}', values: 0+0.167x345}
      - {series: 'sosgate_calls_total{role="one",result="silent",cause="core"}', values: 0x209 1x135}
      - {series: 'sosgate_calls_total{role="outage",result="answered",cause="none"}', values: 0+0.167x204 34.1x11 34.2+0.167x130}
      - {series: 'sosgate_calls_total{role="outage",result="silent",cause="core"}', values: 0x209 1x5 2x130}
      - {series: 'sosgate_calls_total{role="11%",result="answered",cause="none"}', values: 0+0.167x209 35+0.148x135}
      - {series: 'sosgate_calls_total{role="11%",result="refused",cause="core"}', values: 0x209 1x54 2x54 3x25}
      # Never two in one hour, so only the longest window shows it.
      - {series: 'sosgate_calls_total{role="9%",result="answered",cause="none"}', values: 0+0.167x209 35+0.152x135}
      - {series: 'sosgate_calls_total{role="9%",result="refused",cause="core"}', values: 0x209 1x65 2x65 3x3}
    alert_rule_test:
      - {alertname: SosgateCallsFail, eval_time: 3h35m, exp_alerts: []}
      - {alertname: SosgateCallsFail, eval_time: 3h36m, exp_alerts: [*outage]}
      - {alertname: SosgateCallsFail, eval_time: 4h25m, exp_alerts: [*outage, *loss]}
      - {alertname: SosgateCallsFail, eval_time: 4h35m, exp_alerts: []}
      - {alertname: SosgateCallsFail, eval_time: 5h42m, exp_alerts: [
          *loss, {exp_labels: {role: 9%, severity: critical}, exp_annotations: *fail}]}

  - name: an outage at two calls a second, 20 s after everything started
    interval: 1s
    input_series:
      - {series: 'sosgate_calls_total{role="outage",result="answered",cause="none"}', values: 0+2x20 40x10}
      - {series: 'sosgate_calls_total{role="outage",result="refused",cause="core"}', values: 0x20 2+2x9}
    alert_rule_test:
      - {alertname: SosgateCallsFail, eval_time: 15s, exp_alerts: []}
      - {alertname: SosgateCallsFail, eval_time: 30s, exp_alerts: [*outage]}

  - name: an outage that rescue covers with 380s
    interval: 1s
    input_series:
      - {series: 'sosgate_calls_total{role="outage",result="answered",cause="none"}', values: 0+2x20 40x10}
      - {series: 'sosgate_calls_total{role="outage",result="redirected",cause="core"}', values: 0x20 2+2x9}
    alert_rule_test:
      - {alertname: SosgateCallsFail, eval_time: 30s, exp_alerts: [*outage]}

  - name: restarts, instances, and calls that must not dilute the failures
    interval: 15s
    input_series:
      - {series: 'sosgate_calls_total{role="restart",result="answered",cause="none"}', values: 9000+1x20 0+1x20}
      - {series: 'sosgate_calls_total{role="restart",result="silent",cause="core"}', values: 500x20 0x20}
      - {series: 'sosgate_calls_total{role="outage",instance="a",result="silent",cause="core"}', values: 500x20 0x4 1x15}
      - {series: 'sosgate_calls_total{role="outage",instance="b",result="silent",cause="core"}', values: 7x30 8x10}
      - {series: 'sosgate_calls_total{role="outage",instance="b",result="refused",cause="policy"}', values: 0+150x40}
      - {series: 'sosgate_calls_total{role="outage",instance="b",result="unknown",cause="none"}', values: 0+150x40}
    alert_rule_test:
      - {alertname: SosgateCallsFail, eval_time: 7m, exp_alerts: []}
      - {alertname: SosgateCallsFail, eval_time: 8m, exp_alerts: [*outage]}

  - name: at ten calls a second the answer ratio of 90% falls, from 30m to 40m
    interval: 15s
    input_series:
      - {series: 'sosgate_calls_total{role="to 0",result="answered",cause="none"}', values: 0+135x120 16200x39 16335+135x20}
      - {series: 'sosgate_calls_total{role="to 0",result="abandoned",cause="none"}', values: 0+15x120 1950+150x39 7815+15x20}
      - {series: 'sosgate_calls_total{role="to 80%",result="answered",cause="none"}', values: 0+135x120 16320+120x60}
      - {series: 'sosgate_calls_total{role="to 80%",result="abandoned",cause="none"}', values: 0+15x120 1830+30x60}
      - {series: 'sosgate_calls_total{role="always 50%",result="answered",cause="none"}', values: 0+75x180}
      - {series: 'sosgate_calls_total{role="always 50%",result="abandoned",cause="none"}', values: 0+75x180}
    alert_rule_test:
      - {alertname: SosgateAnswerRatioFalls, eval_time: 30m, exp_alerts: []}
      - {alertname: SosgateAnswerRatioFalls, eval_time: 31m30s, exp_alerts: [
          &unanswered {exp_labels: {role: to 0, severity: critical},
                       exp_annotations: {summary: Far fewer emergency calls are answered than usual}}]}
      - {alertname: SosgateAnswerRatioFalls, eval_time: 40m, exp_alerts: [*unanswered]}
      - {alertname: SosgateCallsFail, eval_time: 40m, exp_alerts: []}
      - {alertname: SosgateAnswerRatioFalls, eval_time: 45m, exp_alerts: []}

  # The first sample stands in for the past week: ten calls an hour, of which nine were answered.
  - name: at ten calls an hour the answer ratio of 90% falls, from 1h
    interval: 1m
    input_series:
      - {series: 'role_window:sosgate_calls_answered:increase{role="to 0",window="5m",past="week"}', values: 30240 stale}
      - {series: 'role_window:sosgate_calls_judged:increase{role="to 0",window="5m",past="week"}', values: 33600 stale}
      - {series: 'sosgate_calls_total{role="to 0",result="answered",cause="none"}', values: 0+0.15x60 9.01x60}
      - {series: 'sosgate_calls_total{role="to 0",result="abandoned",cause="none"}', values: 0x29 1x30 1.167+0.167x60}
      - {series: 'role_window:sosgate_calls_answered:increase{role="chance",window="5m",past="week"}', values: 30240 stale}
      - {series: 'role_window:sosgate_calls_judged:increase{role="chance",window="5m",past="week"}', values: 33600 stale}
      # Four callers in a row hang up, which makes five in the hour.
      - {series: 'sosgate_calls_total{role="chance",result="answered",cause="none"}', values: 0+0.15x60 9.01x23 9.02+0.167x36}
      - {series: 'sosgate_calls_total{role="chance",result="abandoned",cause="none"}', values: 0x29 1x35 2x5 3x5 4x5 5x36}
    alert_rule_test:
      - {alertname: SosgateAnswerRatioFalls, eval_time: 1h25m, exp_alerts: []}
      - {alertname: SosgateAnswerRatioFalls, eval_time: 1h45m, exp_alerts: [*unanswered]}

  - name: calls stop at 10m, and one comes at 1h20m
    interval: 15s
    input_series:
      - {series: 'sosgate_calls_total{role="busy",result="answered",cause="none"}', values: 0+150x40 6000x278 6001x4}
      # Night falls at 30m.
      - {series: 'role_window:sosgate_calls_all:usual{role="busy",window="1m"}', values: 600x120 0x200}
      - {series: 'sosgate_calls_total{role="slow",result="answered",cause="none"}', values: 0x15 1x23 2x279 3x4}
      - {series: 'role_window:sosgate_calls_all:usual{role="slow",window="5m"}', values: 1x324}
      - {series: 'role_window:sosgate_calls_all:usual{role="slow",window="1h"}', values: 10x324}
      - {series: 'sosgate_calls_total{role="night",result="answered",cause="none"}', values: 0x324}
      - {series: 'role_window:sosgate_calls_all:usual{role="night",window="1h"}', values: 2x324}
      - {series: 'role_window:sosgate_calls_all:usual{role="night",window="6h"}', values: 9x324}
      - {series: 'sosgate_calls_total{role="policy",result="redirected",cause="policy"}', values: 0+150x324}
      - {series: 'role_window:sosgate_calls_all:usual{role="policy",window="1m"}', values: 600x324}
    alert_rule_test:
      - {alertname: SosgateNoCalls, eval_time: 10m30s, exp_alerts: []}
      - {alertname: SosgateNoCalls, eval_time: 11m, exp_alerts: [
          &busy {exp_labels: {role: busy, severity: critical},
                 exp_annotations: &none {summary: "No emergency calls arrive, though they usually do by now"}}]}
      - {alertname: SosgateNoCalls, eval_time: 1h9m, exp_alerts: [*busy]}
      - {alertname: SosgateNoCalls, eval_time: 1h10m, exp_alerts: [
          *busy, {exp_labels: {role: slow, severity: critical}, exp_annotations: *none}]}
      - {alertname: SosgateNoCalls, eval_time: 1h20m, exp_alerts: []}

  - name: responses take another path, from 1h
    interval: 15s
    input_series:
      - {series: 'sosgate_calls_total{role="busy",result="answered",cause="none"}', values: 0+150x240 36000x160}
      - {series: 'sosgate_calls_total{role="busy",result="unknown",cause="none"}', values: 0x240 150+150x160}
      - {series: 'sosgate_calls_total{role="slow",result="answered",cause="none"}', values: 0+0.0417x240 10.01x160}
      - {series: 'sosgate_calls_total{role="slow",result="unknown",cause="none"}', values: 0x240 0.0417+0.0417x160}
      - {series: 'sosgate_calls_total{role="a third",result="answered",cause="none"}', values: 0+100x400}
      - {series: 'sosgate_calls_total{role="a third",result="unknown",cause="none"}', values: 0+50x400}
      - {series: 'sosgate_calls_total{role="two calls",result="unknown",cause="none"}', values: 0x240 2x160}
    alert_rule_test:
      - {alertname: SosgateCallResultsUnknown, eval_time: 1h5m, exp_alerts: []}
      - {alertname: SosgateCallResultsUnknown, eval_time: 1h6m, exp_alerts: [
          &unknown {exp_labels: {role: busy, severity: warning},
                    exp_annotations: &path {summary: Responses to most emergency calls take another path}}]}
      - {alertname: SosgateCallResultsUnknown, eval_time: 1h36m, exp_alerts: [
          *unknown, {exp_labels: {role: slow, severity: warning}, exp_annotations: *path}]}

  - name: faults of a hop, the tracker and the log, at 2m
    interval: 1m
    input_series:
      - {series: 'sosgate_hop_failing{role="proxy",hop="sip:a"}', values: 0 0 1 1 0x16}
      - {series: 'sosgate_hop_failing{role="proxy",hop="sip:b"}', values: 0x20}
      - {series: 'sosgate_call_tracker_losses_total{cause="table_full"}', values: 0 0 1x18}
      - {series: 'sosgate_call_tracker_losses_total{cause="flood"}', values: 9x20}
      - {series: 'sosgate_call_log_failing{instance="full disk"}', values: 0 0 1 1 0x16}
      - {series: 'sosgate_call_log_lines_total{instance="lossy",result="lost"}', values: 0 0 1x18}
      - {series: 'sosgate_call_log_lines_total{instance="sound",result="written"}', values: 0+600x20}
    alert_rule_test:
      - {alertname: SosgateHopFailing, eval_time: 2m, exp_alerts: [
          {exp_labels: {role: proxy, hop: "sip:a", severity: warning},
           exp_annotations: {summary: "Emergency calls to sip:a fail"}}]}
      - {alertname: SosgateHopFailing, eval_time: 4m, exp_alerts: []}
      - {alertname: SosgateCallsUntracked, eval_time: 2m, exp_alerts: [
          {exp_labels: {cause: table_full, severity: warning},
           exp_annotations: {summary: "Some emergency calls are not being followed: table_full"}}]}
      - {alertname: SosgateCallsUntracked, eval_time: 17m, exp_alerts: []}
      - {alertname: SosgateCallLogFails, eval_time: 2m, exp_alerts: [
          {exp_labels: {instance: full disk, severity: warning},
           exp_annotations: &log {summary: "The call log cannot be written, or has lost lines: check its disk"}},
          {exp_labels: {instance: lossy, severity: warning}, exp_annotations: *log}]}
      - {alertname: SosgateCallLogFails, eval_time: 17m, exp_alerts: []}
