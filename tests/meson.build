gtest = dependency('gmock', main: false, include_type: 'system')

sofia = dependency('sofia-sip-ua', include_type: 'system')

# The benchmark uses these too.
test_support = declare_dependency(
  dependencies: [proxy, dataplane, reporting, sofia],
  link_with: static_library(
    'support',
    'support/carrier.cpp',
    'support/frames.cpp',
    'support/gate.cpp',
    'support/requests.cpp',
    'support/storm.cpp',
    'support/storm_wire.cpp',
    'support/tcp_peer.cpp',
    dependencies: [control, dataplane, sofia],
    override_options: is_release ? ['optimization=2'] : [],
    build_by_default: false,
  ),
)

soaking = static_library('soaking', 'soaking/soak.cpp', dependencies: test_support, build_by_default: false)

fuzz_targets = static_library(
  'fuzz-targets',
  'fuzz/connection.cpp',
  'fuzz/targets.cpp',
  dependencies: test_support,
  build_by_default: false,
)

# Each name stands for FOLDER/NAME_test.cpp.
unit_tests = {
  'base': ['base'],
  'cli': ['call_book', 'capture', 'doctor'],
  'control': [
    'android_list',
    'b2bua_bindings',
    'byte_queue',
    'call_log',
    'call_rescues',
    'call_results',
    'call_stats',
    'config',
    'control_plane',
    'control_socket',
    'doubt',
    'list_files',
    'policy_warnings',
    'registration_cache',
    'routing',
    'saver',
    'telemetry',
    'ue_index',
    'ue_matcher',
  ],
  'dataplane': [
    'eal',
    'emergency_register',
    'fragments',
    'framings',
    'link_propagation',
    'media_bypass',
    'overload',
    'port_plan',
    'properties',
    'reload',
    'rescue',
    'rescue_loss',
    'retransmissions',
    'shared_source',
    'streams',
    'takeover',
    'takeover_loss',
    'tracking',
    'whole_call',
    'worker',
  ],
  'emergency': ['attempts', 'lists', 'policy', 'prefixes'],
  'engine': ['engine', 'shortcuts'],
  'fuzz': ['corpus'],
  'net': ['net'],
  'overload': [
    'admission',
    'bystanders',
    'limiter',
    'no_storm',
    'overload',
    'shedding',
    'storm',
    'window',
  ],
  'proxy': [
    'areas',
    'call_tap',
    'conveyance',
    'dialog_notifier',
    'failover',
    'fork_policy',
    'geojson',
    'gml',
    'limits',
    'live_hops',
    'mime',
    'mishaps',
    'overlap',
    'pidf',
    'redirects',
    'refusals',
    'register',
    'route_token',
    'timing',
    'trust',
    'ue_flows',
    'validation',
    'waiting',
  ],
  'reply': ['response'],
  'rescue': ['forwarded_invites'],
  'sip': ['message', 'parser'],
  'sipstack': [
    'batched_io',
    'framer',
    'message',
    'multishot_reader',
    'sockets',
    'stack',
    'timers',
  ],
  'soaking': ['soak'],
}

subdir('threads')

as_unit_test = {
  'cpp_args': '-DSOSGATE_TESTS="@0@"'.format(meson.current_source_dir()),
  'dependencies': [test_support, doctor, gtest],
  'override_options': ['optimization=0', 'unity_size=16'],
  'build_by_default': false,
}

fixtures = static_library(
  'fixtures',
  'support/call_parties.cpp',
  'support/fake_network.cpp',
  'support/main.cpp',
  'support/rig.cpp',
  'support/allocations.cpp', # last: it defines what Clang's headers declare
  kwargs: as_unit_test,
)

# The development build has a program for each folder, so that an edit rebuilds only the tests that are run. The
# others have one for all, which is compiled and linked sooner.
programs = {}
foreach folder, names : unit_tests
  program = is_development ? folder + '-tests' : 'unit-tests'
  foreach name : names
    programs += {program: programs.get(program, []) + [folder / name + '_test.cpp']}
  endforeach
endforeach
foreach program, sources : programs
  executable(
    program,
    sources,
    cpp_pch: is_development and sources.length() > 5 ? meson.project_source_root() / 'tools/pch/tests.h' : [],
    link_with: [fixtures, fuzz_targets, soaking],
    kwargs: as_unit_test,
  )
endforeach

executable(
  'soak',
  'soaking/main.cpp',
  'support/allocations.cpp',
  link_with: soaking,
  dependencies: test_support,
  build_by_default: false,
)

executable('slow-link', 'slow_link.cpp', dependencies: dataplane, build_by_default: false)

shared_module('resetting-device', 'resetting_device.cpp', dependencies: [dpdk, threads], build_by_default: false)

# It links only with Clang.
executable(
  'fuzzer',
  'fuzz/fuzzer.cpp',
  link_with: fuzz_targets,
  link_args: '-fsanitize=fuzzer',
  dependencies: test_support,
  build_by_default: false,
)
