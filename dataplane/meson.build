dataplane_needs = [engine, dpdk, threads, cpp.find_library('rte_net_ring')]

dataplane = declare_dependency(
  include_directories: root,
  dependencies: dataplane_needs,
  link_with: static_library(
    'dataplane',
    'cores.cpp',
    'dataplane.cpp',
    'eal.cpp',
    'mbuf_pool.cpp',
    'memory_wire.cpp',
    'port.cpp',
    'reassembler.cpp',
    'register_watch.cpp',
    'responder.cpp',
    'transmit_queue.cpp',
    'worker.cpp',
    'worker_thread.cpp',
    include_directories: root,
    dependencies: dataplane_needs,
  ),
)
