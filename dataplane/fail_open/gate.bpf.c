// Runs in the kernel for each frame of an af_xdp port. It hands the frame to its queue's worker
// only while that worker's lease lasts. Otherwise the kernel keeps it, and a bridge passes it on.
#include <linux/bpf.h>
// It needs the types of the header above.
#include <bpf/bpf_helpers.h>

// The kernel would drop a frame that does not fit a worker's buffer.
enum { kQueues = 256, kLongestFrame = 3520 };

// In nanoseconds of the host's CLOCK_MONOTONIC.
struct Lease {
  __u64 until;
  __u64 last_bypassed;  // when the kernel last kept a frame
  __u64 rest_of_cache_line[6];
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
  struct Lease* lease = bpf_map_lookup_elem(&leases, &queue);
  if (!lease) return XDP_PASS;
  const __u64 now = bpf_ktime_get_ns();
  if (now > lease->until || frame->data_end - frame->data > kLongestFrame) {
    lease->last_bypassed = now;
    return XDP_PASS;
  }
  return (int)bpf_redirect_map(&xsks_map, queue, XDP_PASS);
}
