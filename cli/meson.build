capture_needs = [control, dependency('libpcap', include_type: 'system'), dependency('zlib')]

# Apart from the rest, for the tests and the fuzzer.
capture = declare_dependency(
  dependencies: capture_needs,
  link_with: static_library(
    'capture',
    'capture/clock.cpp',
    'capture/input.cpp',
    'capture/links.cpp',
    'capture/reader.cpp',
    'capture/records.cpp',
    'capture/writer.cpp',
    dependencies: capture_needs,
    kwargs: cold,
  ),
)

doctor = declare_dependency(
  dependencies: [dataplane, json],
  link_with: static_library(
    'doctor',
    'doctor/account.cpp',
    'doctor/af_xdp.cpp',
    'doctor/drivers.cpp',
    'doctor/examination.cpp',
    'doctor/pci.cpp',
    'doctor/permissions.cpp',
    'doctor/resources.cpp',
    dependencies: [dataplane, json],
    kwargs: cold,
  ),
)

reporting_needs = [call_tracking, capture, dependency('simdjson', include_type: 'system')]

reporting = declare_dependency(
  dependencies: reporting_needs,
  link_with: static_library(
    'reporting',
    'calls/call_book.cpp',
    'calls/caller.cpp',
    'calls/listings.cpp',
    'calls/merged_call.cpp',
    'calls/sorter.cpp',
    'report/log_reader.cpp',
    'report/selection.cpp',
    'report/summary.cpp',
    'report/timeline.cpp',
    dependencies: reporting_needs,
    kwargs: cold,
  ),
)

cli_needs = [proxy, dataplane, reporting, doctor, dependency('libsystemd'), dependency('CLI11', include_type: 'system')]

cli = declare_dependency(
  dependencies: cli_needs,
  link_with: static_library(
    'cli',
    'check.cpp',
    'client.cpp',
    'doctor/command.cpp',
    'explain.cpp',
    'lists.cpp',
    'message_file.cpp',
    'port_monitor.cpp',
    'probe/probe.cpp',
    'probe/report.cpp',
    'probe/request.cpp',
    'replay/listing.cpp',
    'replay/number_spool.cpp',
    'replay/player.cpp',
    'replay/replay.cpp',
    'replay/replayer.cpp',
    'replay/survey.cpp',
    'replay/unknown_tunnel.cpp',
    'report/captures.cpp',
    'report/command.cpp',
    'report/data_forms.cpp',
    'report/findings.cpp',
    'report/html_form.cpp',
    'report/plots.cpp',
    'report/text_form.cpp',
    'run.cpp',
    'runnable.cpp',
    'service.cpp',
    'service_requests.cpp',
    'tables.cpp',
    'totals.cpp',
    'trace.cpp',
    'verdict.cpp',
    dependencies: cli_needs,
    kwargs: cold,
  ),
)
