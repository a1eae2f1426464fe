gtest = dependency('gmock', main: false, include_type: 'system')

sofia = dependency('sofia-sip-ua', include_type: 'system')

# The benchmark uses these too.
test_support = declare_dependency(
  dependencies: [proxy, dataplane, capture, sofia],
  link_with: static_library(
    'support',
    'support/carrier.cpp',
    'support/frames.cpp',
    'support/gate.cpp',
    'support/requests.cpp',
    'support/storm.cpp',
    'support/storm_wire.cpp',
    dependencies: [control, dataplane, sofia],
    override_options: ['optimization=2'],
    build_by_default: false,
  ),
)

soaking = static_library('soaking', 'soaking/soak.cpp', dependencies: test_support, build_by_default: false)

unit_tests = executable(
  'unit-tests',
  'base/base_test.cpp',
  'cli/capture_test.cpp',
  'cli/doctor_test.cpp',
  'control/android_list_test.cpp',
  'control/byte_queue_test.cpp',
  'control/config_test.cpp',
  'control/control_plane_test.cpp',
  'control/control_socket_test.cpp',
  'control/list_files_test.cpp',
  'control/telemetry_test.cpp',
  'control/ue_index_test.cpp',
  'control/policy_warnings_test.cpp',
  'control/registration_cache_test.cpp',
  'control/routing_test.cpp',
  'control/saver_test.cpp',
  'dataplane/eal_test.cpp',
  'dataplane/fragments_test.cpp',
  'dataplane/framings_test.cpp',
  'dataplane/overload_test.cpp',
  'dataplane/port_plan_test.cpp',
  'dataplane/properties_test.cpp',
  'dataplane/reload_test.cpp',
  'dataplane/media_bypass_test.cpp',
  'dataplane/streams_test.cpp',
  'dataplane/whole_call_test.cpp',
  'dataplane/worker_test.cpp',
  'emergency/lists_test.cpp',
  'emergency/policy_test.cpp',
  'emergency/prefixes_test.cpp',
  'engine/engine_test.cpp',
  'engine/shortcuts_test.cpp',
  'fuzz/corpus_test.cpp',
  'fuzz/targets.cpp',
  'net/net_test.cpp',
  'overload/admission_test.cpp',
  'overload/overload_test.cpp',
  'overload/storm_test.cpp',
  'overload/window_test.cpp',
  'proxy/areas_test.cpp',
  'proxy/conveyance_test.cpp',
  'proxy/failover_test.cpp',
  'proxy/framer_test.cpp',
  'proxy/geojson_test.cpp',
  'proxy/gml_test.cpp',
  'proxy/ue_flows_test.cpp',
  'proxy/multishot_reader_test.cpp',
  'proxy/limits_test.cpp',
  'proxy/message_test.cpp',
  'proxy/mime_test.cpp',
  'proxy/mishaps_test.cpp',
  'proxy/overlap_test.cpp',
  'proxy/pidf_test.cpp',
  'proxy/route_token_test.cpp',
  'proxy/sockets_test.cpp',
  'proxy/timers_test.cpp',
  'proxy/batched_io_test.cpp',
  'reply/response_test.cpp',
  'sip/message_test.cpp',
  'sip/parser_test.cpp',
  'soaking/soak_test.cpp',
  'support/allocations.cpp',
  'support/call_parties.cpp',
  'support/fake_network.cpp',
  'support/main.cpp',
  'support/rig.cpp',
  cpp_args: '-DSOSGATE_TESTS="@0@"'.format(meson.current_source_dir()),
  link_with: soaking,
  dependencies: [test_support, doctor, gtest],
  override_options: ['optimization=0', 'unity_size=16'],
  build_by_default: false,
)
test('unit', unit_tests, timeout: 600)

executable(
  'soak',
  'soaking/main.cpp',
  'support/allocations.cpp',
  link_with: soaking,
  dependencies: test_support,
  build_by_default: false,
)

executable('slow-link', 'slow_link.cpp', dependencies: dataplane, build_by_default: false)

# It links only with Clang.
executable(
  'fuzzer',
  'fuzz/fuzzer.cpp',
  'fuzz/targets.cpp',
  link_args: '-fsanitize=fuzzer',
  dependencies: test_support,
  build_by_default: false,
)
