pcap = dependency('libpcap', include_type: 'system')
cli_needs = [proxy, dataplane, pcap, dependency('libsystemd'), dependency('CLI11', include_type: 'system')]

cli = declare_dependency(
  dependencies: cli_needs,
  link_with: static_library(
    'cli',
    'capture.cpp',
    'check.cpp',
    'client.cpp',
    'explain.cpp',
    'probe/probe.cpp',
    'probe/report.cpp',
    'probe/request.cpp',
    'replay/capture_side.cpp',
    'replay/listing.cpp',
    'replay/player.cpp',
    'replay/replay.cpp',
    'run.cpp',
    'service.cpp',
    'service_requests.cpp',
    'totals.cpp',
    'trace.cpp',
    'verdict.cpp',
    dependencies: cli_needs,
  ),
)
