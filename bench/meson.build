corpus = static_library(
  'corpus',
  'corpus.cpp',
  cpp_args: '-DSOSGATE_WORLD_LISTS="@0@"'.format(meson.project_source_root() / 'config/world.xml'),
  dependencies: test_support,
  build_by_default: false,
)

executable(
  'sosgate-bench',
  'deployed_bench.cpp',
  'deployment.cpp',
  'engine_bench.cpp',
  'floor.cpp',
  'load_bench.cpp',
  'main.cpp',
  'scale_bench.cpp',
  'station.cpp',
  'worker_bench.cpp',
  link_with: corpus,
  dependencies: [test_support, dependency('benchmark', include_type: 'system')],
  build_by_default: false,
)

executable(
  'sosgate-load',
  'socket_load.cpp',
  'tcp_load.cpp',
  'udp_load.cpp',
  link_with: corpus,
  dependencies: test_support,
  build_by_default: false,
)
