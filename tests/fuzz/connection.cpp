#include "tests/fuzz/connection.h"

#include "dataplane/memory_wire.h"
#include "tests/fuzz/promise.h"
#include "tests/support/gate.h"
#include "tests/support/tcp_peer.h"

namespace sosgate::test {
namespace {

struct Bench {
  Gate gate{config_with(R"(<streams answer="true" connections="16" unfinished="16"/><rescue/>
    <policy then="redirect"><rule service="sos.police" then="forward"/></policy>)")};
  std::unique_ptr<dataplane::MemoryWire> wire =
      must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane, 4096}));
  uint32_t inputs = 0;
};

/// No static destructor may free it: EAL has ended by then.
Bench*& bench_if_made() {
  static Bench* bench = nullptr;
  return bench;
}

/// What one connection has carried since its latest SYN.
struct Story {
  std::array<uint32_t, 2> next{};
  bool has_server_spoken = false;
  bool is_taken = false;
};

/// Six bytes: the side, a connection and the flags; a pause and the data; the steps of both
/// numbers; the window; and how many words of options follow.
Segment take_segment(std::string_view& input, Side from, const Path& path, Story& story) {
  const Bytes head = as_bytes(input);
  const std::array<std::string, 4> usual{"\r\n", Request{}.text(), Request{.uri = "tel:110"}.text(),
                                         Request{}.text().substr(0, 99)};
  const size_t option_size = std::min<size_t>(head[5] % 11, (input.size() - 6) / 4) * 4;
  const size_t size = head[1] & 127U;
  Segment segment{
      .path = from == kAccess ? path : path.reversed(),
      .sequence = story.next[from] += static_cast<uint32_t>(load<int8_t>(&head[2])),
      .acknowledged = story.next[1 - from] + static_cast<uint32_t>(load<int8_t>(&head[3])),
      .flags = static_cast<uint8_t>((head[0] & 7) | ((head[0] & 8) != 0 ? Segment::kAck : 0)),
      .window = static_cast<uint16_t>(head[4] * head[4]),
      .data = size >= 124 ? usual[size - 124] : std::string(input.substr(6 + option_size, size)),
      .other_options = std::string(input.substr(6, option_size))};
  input.remove_prefix(6 + option_size + (size >= 124 ? 0 : segment.data.size()));
  story.next[from] += static_cast<uint32_t>(segment.data.size()) + (head[0] >> 1 & 1U);
  return segment;
}

void check_own(Side side, const Segment& own, std::span<Story> stories) {
  promise(side == kAccess || own.flags == Segment::kRst, "the server gets only resets");
  Story& story = stories[(side == kAccess ? own.path.to : own.path.from).port];
  promise(story.is_taken || !story.has_server_spoken, "a past protects a connection");
  story.is_taken = true;
}

/// Polls until nothing is left to do, and checks each frame but `sent`.
bool passes(const Frame& sent, Bench& bench, dataplane::Worker& worker, std::span<Story> stories) {
  bool has_passed = false;
  for (size_t work = 1; work != 0;) {
    work = worker.poll(bench.gate.now);
    for (const Side side : kSides) {
      for (rte_mbuf* out = nullptr; bench.wire->take(side, 0, {&out, 1}) != 0; ++work) {
        const Frame frame(rte_pktmbuf_mtod(out, const char*), out->data_len);
        rte_pktmbuf_free(out);
        has_passed |= frame == sent;
        if (frame != sent) check_own(side, Segment::of(frame), stories);
      }
    }
  }
  return has_passed;
}

}  // namespace

void fuzz_connection(std::string_view input) {
  Bench*& bench = bench_if_made();
  if (bench == nullptr) bench = new Bench;
  Gate& gate = bench->gate;
  dataplane::MemoryWire& wire = *bench->wire;
  auto worker = std::make_unique<dataplane::Worker>(wire.setup_for(0, gate.plane->shared()));
  std::array<Story, 8> stories;
  const auto settle = [&](const Frame& sent) { return passes(sent, *bench, *worker, stories); };
  Path path{endpoint(cat("10.", ++bench->inputs >> 16 & 255, '.', bench->inputs >> 8 & 255, '.',
                         bench->inputs & 255, ":1"))};
  uint64_t frames = 0;
  for (; input.size() >= 6; ++frames) {
    const Side from = input[0] < 0 ? kCore : kAccess;
    if (input[1] < 0) gate.now += std::chrono::milliseconds(1500);
    path.from.port = input[0] >> 4 & 7;
    Story& story = stories[path.from.port];
    const Segment segment = take_segment(input, from, path, story);
    const Frame frame = segment.frame();
    rte_mbuf* buffer = wire.pool().copy_of(as_bytes(frame));
    wire.put(from, 0, {&buffer, 1});
    if (!settle(frame)) continue;
    if (from == kAccess && segment.has(Segment::kSyn)) story.has_server_spoken = false;
    if (from == kCore && segment.data.find_first_not_of("\r\n") != std::string::npos)
      story.has_server_spoken = true;
  }
  for (int n = 0; n < 3; ++n) {
    gate.now += std::chrono::minutes(1);
    settle({});
  }
  promise(worker->poll(gate.now += std::chrono::seconds(1)) == 0, "nothing is kept for long");
  for (const Counter& counter : worker->counters().reasons) frames -= counter.get();
  promise(frames == 0, "every frame has one reason");
  worker.reset();
  promise(wire.pool().in_use() == 0, "no mbuf leaks");
}

void end_fuzzing_connections() { delete std::exchange(bench_if_made(), nullptr); }

}  // namespace sosgate::test
