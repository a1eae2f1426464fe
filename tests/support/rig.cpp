#include "tests/support/rig.h"

#include <gtest/gtest.h>

#include <thread>

namespace sosgate::test {

FrameList take_frames(dataplane::MemoryWire& wire, Side side, size_t queue, size_t max) {
  FrameList frames;
  for (rte_mbuf* frame = nullptr;
       frames.size() < max && wire.take(side, queue, {&frame, 1}) != 0;) {
    Frame& bytes = frames.emplace_back();
    for (const rte_mbuf* part = frame; part != nullptr; part = part->next) {
      bytes.append(rte_pktmbuf_mtod(part, const char*), part->data_len);
    }
    rte_pktmbuf_free(frame);
  }
  return frames;
}

Rig::Rig(const std::string& config, size_t buffers, uint32_t ring_size)
    : Gate(config),
      wire(must(dataplane::MemoryWire::create({plane->fixed().dataplane, buffers, ring_size}))) {
  worker.emplace(wire->setup_for(0, plane->shared()));
}

Rig::~Rig() {
  worker.reset();
  for (const Side side : kSides) take(side);
  EXPECT_EQ(wire->pool().in_use(), 0U) << "mbufs have leaked";
}

void Rig::put(const FrameList& frames, Side side) const {
  for (const Frame& frame : frames) {
    rte_mbuf* buffer = wire->pool().copy_of(as_bytes(frame));
    if (buffer == nullptr || wire->put(side, 0, {&buffer, 1}) != 1)
      throw std::runtime_error("the port lost a frame");
  }
}

absl::Status Rig::reload_live(const std::string& config) {
  const std::jthread polling([this](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::microseconds(100)))
      worker->poll(now);
  });
  return reload(config);
}

Rig::Output Rig::settle() {
  Output output;
  for (size_t work = 1; work != 0;) {
    work = worker->poll(now);
    for (const Side side : kSides) {
      for (Frame& frame : take(side)) {
        (side == kAccess ? output.access : output.core).push_back(std::move(frame));
        ++work;
      }
    }
  }
  if (plane->registration_cache() != nullptr) plane->registration_cache()->catch_up(now);
  return output;
}

Rig::Output Rig::send(const FrameList& frames, Side side) {
  put(frames, side);
  return settle();
}

}  // namespace sosgate::test
