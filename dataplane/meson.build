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
    'pieces.cpp',
    'port.cpp',
    'reassembler.cpp',
    'responder.cpp',
    'stages/act.cpp',
    'stages/join.cpp',
    'stages/learn.cpp',
    'stages/read.cpp',
    'transmit_queue.cpp',
    'worker.cpp',
    'worker_thread.cpp',
    include_directories: root,
    dependencies: dataplane_needs,
  ),
)
