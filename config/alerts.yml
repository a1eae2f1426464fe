# Example alert rules for Prometheus. Scrape sosgate under the job name `sosgate`.
# docs/operating/alerts.md says what to do for each.
groups:
  - name: sosgate
    rules:
      - alert: SosgateDown
        expr: up{job="sosgate"} == 0 or sosgate_healthy == 0
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "sosgate is down, a worker has stalled, or a link is down: see /health"}
      - alert: SosgateLosesFrames
        expr: >
          increase(sosgate_port_drops_total{cause=~"emergency_queue_full|port_stalled"}[5m]) > 0
          or increase(sosgate_port_device_drops_total{cause=~"missed|no_buffers"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "Frames that may be emergency calls are lost at the {{ $labels.port }} port"}
      - alert: SosgateBypassed
        expr: increase(sosgate_worker_lapses_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Worker {{ $labels.worker }} stalled, and the bridge carried its calls unread"}
      - alert: SosgateDeviceReset
        expr: increase(sosgate_port_resets_total[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "The device of the {{ $labels.port }} port was reset, and carried nothing meanwhile"}
      - alert: SosgateRedirectNotSent
        expr: increase(sosgate_events_total{event="redirect_not_sent"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "An emergency call was due a 380 that could not be sent: see sosgate_emergency_carried_total"}
      - alert: SosgatePcscfOverloaded
        expr: sosgate_pcscf_state{state=~"overloaded|silent", kind!="flood"} == 1
        for: 10s
        labels: {severity: critical}
        annotations: {summary: "The P-CSCF {{ $labels.pcscf }} is {{ $labels.state }}: see sosgate_pcscf_requests_total"}
      - alert: SosgatePcscfUnheard
        expr: sosgate_pcscf_state{state="unheard", kind!="flood"} == 1
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "No response of the P-CSCF {{ $labels.pcscf }} crosses this node, so a storm would not be shed"}
      - alert: SosgateStreamsUnread
        expr: increase(sosgate_events_total{event="stream_evicted"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Parts of TCP streams go unread: raise `unfinished` in <streams>"}
      - alert: SosgateNoHopLeft
        expr: increase(sosgate_sip_events_total{event="no_hop_left"}[5m]) > 0
        labels: {severity: critical}
        annotations: {summary: "An emergency call found no E-CSCF or PSAP"}
      - alert: SosgateEcscfDown
        expr: sosgate_ecscf_up == 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The E-CSCF {{ $labels.uri }} does not answer"}
      - alert: SosgatePsapDown
        expr: sosgate_psap_up == 0
        for: 30s
        labels: {severity: warning}
        annotations: {summary: "The PSAP {{ $labels.uri }} does not answer"}
      - alert: SosgateReloadFailed
        expr: sosgate_config_last_reload_failed == 1
        labels: {severity: warning}
        annotations: {summary: "The old configuration is still in force: {{ $labels.error }}"}
      - alert: SosgateRegistrationsLost
        expr: increase(sosgate_registration_events_total{event=~"table_full|save_failed"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Registrations are not being kept: {{ $labels.event }}"}
      - alert: SosgateWorkerBusy
        expr: >
          sum without (state) (rate(sosgate_worker_cycles_total{state="busy"}[5m]))
          / sum without (state) (rate(sosgate_worker_cycles_total[5m])) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Worker {{ $labels.worker }} is hardly ever idle"}
      - alert: SosgateRecordsLost
        expr: increase(sosgate_records_total{result="lost"}[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Records of emergency decisions are being lost"}

  # Several roles may count one call, so each role is judged alone, over all its instances.
  - name: sosgate-calls
    rules:
      # Calls in the last minute, 5 minutes, hour and 6 hours. The last two are left out while a shorter window has
      # 40 calls to judge by. So the same alerts suit any rate, and on a busy node they end soon after the fault.
      - record: role_window:sosgate_calls:increase
        labels: {window: 1m}
        expr: sum by (role, result, cause) (increase(sosgate_calls_total[1m]))
      - record: role_window:sosgate_calls:increase
        labels: {window: 5m}
        expr: sum by (role, result, cause) (increase(sosgate_calls_total[5m]))
      - record: role_window:sosgate_calls:increase
        labels: {window: 1h}
        expr: >
          sum by (role, result, cause) (increase(sosgate_calls_total[1h]))
          unless on (role) sum by (role) (increase(sosgate_calls_total{cause!="policy", result!="unknown"}[5m])) >= 40
      - record: role_window:sosgate_calls:increase
        labels: {window: 6h}
        expr: >
          sum by (role, result, cause) (increase(sosgate_calls_total[6h]))
          unless on (role) sum by (role) (increase(sosgate_calls_total{cause!="policy", result!="unknown"}[1h])) >= 40
      - record: role_window:sosgate_calls_all:increase
        expr: sum by (role, window) (role_window:sosgate_calls:increase)
      - record: role_window:sosgate_calls_judged:increase
        expr: sum by (role, window) (role_window:sosgate_calls:increase{cause!="policy", result!="unknown"})
      - record: role_window:sosgate_calls_answered:increase
        expr: sum by (role, window) (role_window:sosgate_calls:increase{result="answered"})
      - record: role_window:sosgate_calls_failed:increase
        expr: sum by (role, window) (role_window:sosgate_calls:increase{cause="core"})
      # The calls at this time a week ago, or else a day ago. The minimum keeps a short burst from counting as usual.
      - record: role_window:sosgate_calls_all:usual
        expr: >
          min_over_time(role_window:sosgate_calls_all:increase[10m] offset 1w)
          or min_over_time(role_window:sosgate_calls_all:increase[10m] offset 1d)

      # Over 5% of a window's calls failed, and at least two did. Short windows need more, since a few stray failures
      # often fall close together.
      - alert: SosgateCallsFail
        expr: >
          max by (role) (
            (role_window:sosgate_calls_failed:increase{window=~"1h|6h"} >= 2
             or role_window:sosgate_calls_failed:increase{window="5m"} >= 5
             or role_window:sosgate_calls_failed:increase{window="1m"} >= 20)
            / role_window:sosgate_calls_judged:increase
          ) > 0.05
        labels: {severity: critical}
        annotations: {summary: "Emergency calls fail in the core"}
      # A PSAP that rings and never answers fails no call, since its callers hang up. This fires below 80% of the usual
      # ratio, if more answers are missing than chance explains: four standard deviations, and two calls more.
      - alert: SosgateAnswerRatioFalls
        expr: >
          min by (role) (
            role_window:sosgate_calls_answered:increase / role_window:sosgate_calls_judged:increase
            < on (role) group_left () 0.8 * role:sosgate_answer_ratio:usual
            and role_window:sosgate_calls_answered:increase + 2
            < role_window:sosgate_calls_judged:increase * on (role) group_left () role:sosgate_answer_ratio:usual
              - 4 * sqrt(role_window:sosgate_calls_judged:increase * on (role) group_left ()
                         (role:sosgate_answer_ratio:usual * (1 - role:sosgate_answer_ratio:usual)))
          )
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "Far fewer emergency calls are answered than usual"}
      # No call in a window that usually has ten. The last line holds the alert, even overnight, until a call comes.
      - alert: SosgateNoCalls
        expr: >
          max by (role) (
            role_window:sosgate_calls_all:increase == 0 and role_window:sosgate_calls_all:usual >= 10
            or role_window:sosgate_calls_all:increase{window="5m"} == 0 and on (role) ALERTS{alertname="SosgateNoCalls"}
          )
        labels: {severity: critical}
        annotations: {summary: "No emergency calls arrive, though they usually do by now"}
      # Another hop may be carrying the calls. If none is, SosgateCallsFail fires too.
      - alert: SosgateHopFailing
        expr: sosgate_hop_failing == 1
        labels: {severity: warning}
        annotations: {summary: "Emergency calls to {{ $labels.hop }} fail"}
      # Most results are unknown, and at least five are. The alerts above are then nearly blind.
      - alert: SosgateCallResultsUnknown
        expr: >
          max by (role) (
            (sum by (role, window) (role_window:sosgate_calls:increase{result="unknown"}) >= 5)
            / sum by (role, window) (role_window:sosgate_calls:increase{cause!="policy"})
          ) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Responses to most emergency calls take another path"}
      # What is not followed may be missing from the counts and the call log.
      - alert: SosgateCallsUntracked
        expr: increase(sosgate_call_tracker_losses_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Some emergency calls are not being followed: {{ $labels.cause }}"}
      # Lines wait in memory while the file cannot be written, so a quick repair may lose none.
      - alert: SosgateCallLogFails
        expr: >
          sosgate_call_log_failing == 1
          or sum without (result) (increase(sosgate_call_log_lines_total{result="lost"}[15m])) > 0
        labels: {severity: warning}
        annotations: {summary: "The call log cannot be written, or has lost lines: check its disk"}

  # This reads a week of samples, so it runs less often.
  - name: sosgate-calls-usual
    interval: 1m
    rules:
      - record: role:sosgate_answer_ratio:usual
        expr: >
          sum by (role) (sum_over_time(role_window:sosgate_calls_answered:increase{window="5m"}[1w]))
          / sum by (role) (sum_over_time(role_window:sosgate_calls_judged:increase{window="5m"}[1w]))
