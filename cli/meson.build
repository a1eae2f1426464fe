capture_needs = [control, dependency('libpcap', include_type: 'system'), dependency('zlib')]

# Apart from the rest, for the tests and the fuzzer.
capture = declare_dependency(
  dependencies: capture_needs,
  link_with: static_library(
    'capture',
    'capture/input.cpp',
    'capture/links.cpp',
    'capture/reader.cpp',
    'capture/records.cpp',
    'capture/writer.cpp',
    dependencies: capture_needs,
  ),
)

cli_needs = [proxy, dataplane, capture, dependency('libsystemd'), dependency('CLI11', include_type: 'system')]

cli = declare_dependency(
  dependencies: cli_needs,
  link_with: static_library(
    'cli',
    'check.cpp',
    'client.cpp',
    'explain.cpp',
    'lists.cpp',
    'probe/probe.cpp',
    'probe/report.cpp',
    'probe/request.cpp',
    'replay/listing.cpp',
    'replay/number_spool.cpp',
    'replay/player.cpp',
    'replay/replay.cpp',
    'replay/survey.cpp',
    'replay/unknown_tunnel.cpp',
    'run.cpp',
    'runnable.cpp',
    'service.cpp',
    'service_requests.cpp',
    'totals.cpp',
    'trace.cpp',
    'verdict.cpp',
    dependencies: cli_needs,
  ),
)
