# Example alert rules for Prometheus. Scrape sosgate under the job name `sosgate`.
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
