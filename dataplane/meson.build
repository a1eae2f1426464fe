dataplane_needs = [
  engine,
  dpdk,
  threads,
  cpp.find_library('rte_net_ring'),
  dependency('libbpf', include_type: 'system'),
  dependency('libmnl', include_type: 'system'),
]

# The XDP program is kept in the executable, as a list of its bytes.
gate_object = custom_target(
  input: 'fail_open/gate.bpf.c',
  output: 'gate.bpf.o',
  command: [
    find_program('clang'), '-target', 'bpf', '-O2', '-g', '-fdebug-compilation-dir=.', '-Wall', '-Wextra', '-Werror',
    '-idirafter', '/usr/include/x86_64-linux-gnu', '-c', '@INPUT@', '-o', '@OUTPUT@',
  ],
)
gate_bytes = custom_target(
  input: gate_object,
  output: 'gate.bpf.inc',
  command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed "s/[0-9][0-9]*/&,/g"', '@INPUT@'],
  capture: true,
)

dataplane = declare_dependency(
  include_directories: root,
  dependencies: dataplane_needs,
  link_with: static_library(
    'dataplane',
    'af_xdp.cpp',
    'cores.cpp',
    'dataplane.cpp',
    'device.cpp',
    'eal.cpp',
    'fail_open/fail_open.cpp',
    'host/interface.cpp',
    'host/machine.cpp',
    'hugepages.cpp',
    'mbuf_pool.cpp',
    'memory_wire.cpp',
    'pieces.cpp',
    'port.cpp',
    'port_plan.cpp',
    'reassembler.cpp',
    'responder.cpp',
    'stages/act.cpp',
    'stages/call_tap.cpp',
    'stages/media_bypass.cpp',
    'stages/priority_classifier.cpp',
    'stages/read.cpp',
    'stages/reassemble.cpp',
    'stages/reassemble_copies.cpp',
    'stages/reassemble_streams.cpp',
    'stages/refusals.cpp',
    'stages/silence_watch.cpp',
    'stages/snoop.cpp',
    'stages/split_mirror.cpp',
    'stages/takeover.cpp',
    'tap.cpp',
    'transmit_queue.cpp',
    'worker.cpp',
    'worker_thread.cpp',
    'xdp_sender.cpp',
    gate_bytes,
    include_directories: root,
    dependencies: dataplane_needs,
  ),
)
