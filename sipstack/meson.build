sipstack_needs = [
  engine,
  threads,
  dependency('libcares', include_type: 'system'),
  dependency('libevent_core', include_type: 'system'),
  dependency('liburing', include_type: 'system'),
]

sipstack = declare_dependency(
  include_directories: root,
  dependencies: sipstack_needs,
  link_with: static_library(
    'sipstack',
    'batched_io.cpp',
    'client_transaction.cpp',
    'connections.cpp',
    'datagrams.cpp',
    'dns_channel.cpp',
    'event_loop.cpp',
    'framer.cpp',
    'message.cpp',
    'multishot_reader.cpp',
    'resolver.cpp',
    'ring.cpp',
    'server_transaction.cpp',
    'sockets.cpp',
    'stack.cpp',
    'timers.cpp',
    include_directories: root,
    dependencies: sipstack_needs,
    kwargs: off_the_fast_path,
  ),
)
