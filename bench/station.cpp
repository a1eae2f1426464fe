#include "bench/station.h"

#include <malloc.h>
#include <rte_malloc.h>

#include <algorithm>
#include <fstream>

#include "control/observe/telemetry.h"

namespace sosgate::bench {
namespace {

constexpr size_t kWorkerPasses = 2;

double frames_in(const Corpus& corpus) {
  size_t frames = 0;
  for (const Sample& sample : corpus) frames += sample.frames.size();
  return static_cast<double>(frames);
}

test::Frame take_one(Side side, size_t queue) {
  rte_mbuf* buffer = nullptr;
  require(shared_wire().take(side, queue, {&buffer, 1}) == 1, "a frame is missing");
  test::Frame frame(rte_pktmbuf_mtod(buffer, const char*), buffer->data_len);
  rte_pktmbuf_free(buffer);
  return frame;
}

bool more_fragments(const test::Frame& frame) {
  net::Packet packet;
  return net::parse_packet(as_bytes(frame), packet) == net::Framing::kIp && packet.more_fragments;
}

/// Responses overtake the frames from the core, so what leaves the access port is sorted first.
void unload_access(const Corpus& corpus, size_t queue) {
  std::array<std::vector<const Sample*>, 2> due;  // by the side that caused it
  for (const Sample& sample : corpus) {
    if (sample.side == kCore || !sample.service.empty()) due[sample.side].push_back(&sample);
  }
  std::array<size_t, 2> next{};
  while (next[kAccess] < due[kAccess].size() || next[kCore] < due[kCore].size()) {
    std::vector<test::Frame> frames{take_one(kAccess, queue)};
    if (next[kCore] < due[kCore].size() && frames == due[kCore][next[kCore]]->frames) {
      ++next[kCore];
      continue;
    }
    while (more_fragments(frames.back())) frames.push_back(take_one(kAccess, queue));
    require(is_answer_to(*due[kAccess].at(next[kAccess]++), test::datagram_of(frames).payload),
            "a response is wrong");
  }
}

}  // namespace

dataplane::MemoryWire& shared_wire() {
  // Never destroyed: EAL has ended by the time that static objects are.
  static dataplane::MemoryWire* const wire =
      test::must(dataplane::MemoryWire::create({{.workers = 2}, 8 * kCorpusSize, 5 * kCorpusSize}))
          .release();
  return *wire;
}

void load(const Corpus& corpus, size_t queue) {
  for (const Sample& sample : corpus) {
    for (const test::Frame& frame : sample.frames) {
      rte_mbuf* buffer = shared_wire().pool().copy_of(as_bytes(frame));
      require(buffer != nullptr && shared_wire().put(sample.side, queue, {&buffer, 1}) == 1,
              "the corpus does not fit");
    }
  }
}

void unload(const Corpus& corpus, size_t queue) {
  unload_access(corpus, queue);
  for (const Sample& sample : corpus) {
    if (sample.side == kCore || !sample.service.empty()) continue;
    for (const test::Frame& frame : sample.frames)
      require(take_one(kCore, queue) == frame, "a frame was changed");
  }
}

void unload_in_any_order(const Corpus& corpus) {
  std::vector<test::Frame> sent;
  for (const Sample& sample : corpus)
    sent.insert(sent.end(), sample.frames.begin(), sample.frames.end());
  std::vector<test::Frame> left(sent.size());
  for (test::Frame& frame : left) frame = take_one(kCore, 0);
  std::sort(sent.begin(), sent.end());
  std::sort(left.begin(), left.end());
  require(left == sent, "a frame was changed");
}

double bytes_in_use() {
  malloc_trim(0);
  // In pages. DPDK's are shared.
  size_t mapped = 0;
  size_t resident = 0;
  size_t shared = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident >> shared;
  rte_malloc_socket_stats dpdk{};
  rte_malloc_get_socket_stats(0, &dpdk);
  return static_cast<double>((resident - shared) * 4096 + dpdk.heap_allocsz_bytes);
}

double mean_frame_size(const Corpus& corpus) {
  size_t bytes = 0;
  for (const Sample& sample : corpus) {
    for (const test::Frame& frame : sample.frames) bytes += frame.size();
  }
  return static_cast<double>(bytes) / frames_in(corpus);
}

Figures time_worker(test::Gate& gate, const Corpus& corpus, uint16_t queue,
                    const std::function<void()>& before_each_pass, bool tracks_calls) {
  const auto telemetry = test::must(control::Telemetry::create({}, gate.plane->rcu(), 1));
  dataplane::Worker::Setup setup = shared_wire().setup_for(queue, gate.plane->shared());
  setup.observer = telemetry->observers()[0];
  CallRing ring;
  if (tracks_calls) ring.attach(setup);
  const auto worker = std::make_unique<dataplane::Worker>(setup);
  Time total{};
  for (size_t pass = 0; pass < kWorkerPasses; ++pass) {
    load(corpus, queue);
    if (before_each_pass) before_each_pass();
    total += timed([&] {
      while (worker->poll(monotonic_now()) != 0) {
      }
    });
    unload(corpus, queue);
    ring.empty();
    while (gate.plane->registration_cache() != nullptr &&
           gate.plane->registration_cache()->catch_up(monotonic_now())) {
    }
  }
  return {{"ns", nanoseconds(total) / frames_in(corpus) / kWorkerPasses},
          {"bytes", mean_frame_size(corpus)}};
}

}  // namespace sosgate::bench
