// Runs in the kernel for each frame of an af_xdp port. It hands the frame to its queue's worker
// only while that worker's lease lasts. Otherwise the kernel keeps it, and a bridge passes it on.
#include <linux/bpf.h>
// It needs the types of the header above.
#include <bpf/bpf_helpers.h>

enum { kQueues = 256 };

struct Lease {
  __u64 until;  // nanoseconds of CLOCK_MONOTONIC
  __u64 rest_of_cache_line[7];
};

// DPDK's driver puts its sockets into the map of this name.
struct {
  __uint(type, BPF_MAP_TYPE_XSKMAP);
  __uint(max_entries, kQueues);
  __type(key, __u32);
  __type(value, __u32);
} xsks_map SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, kQueues);
  __type(key, __u32);
  __type(value, struct Lease);
} leases SEC(".maps");

SEC("xdp")
int sosgate_lease(struct xdp_md* frame) {
  const __u32 queue = frame->rx_queue_index;
  const struct Lease* lease = bpf_map_lookup_elem(&leases, &queue);
  if (!lease || bpf_ktime_get_ns() > lease->until) return XDP_PASS;
  return (int)bpf_redirect_map(&xsks_map, queue, XDP_PASS);
}
