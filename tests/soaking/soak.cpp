// Runs a worker thread on ordinary and emergency calls, over UDP, TCP, ESP
// and tunnels, on broken frames and floods of fragments, while the lists are reloaded. It fails if
// an emergency request is lost, an mbuf leaks, or the heap grows.
#include "tests/soaking/soak.h"

#include <iostream>
#include <random>
#include <thread>

#include "control/observe/telemetry.h"
#include "dataplane/cores.h"
#include "dataplane/memory_wire.h"
#include "dataplane/worker_thread.h"
#include "tests/support/allocations.h"
#include "tests/support/carrier.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

constexpr uint8_t kCallersNetwork = 10;  // only the emergency callers have addresses in 10.0.0.0/8
constexpr uint8_t kHandsetsNetwork = 20;
constexpr size_t kSourceAt = 26;
constexpr size_t kDestinationAt = 30;

std::string soak_config(bool redirect) {
  return config_with(cat(R"(<registrations learn="true" capacity="1000"/><rescue/><policy then=")",
                         redirect ? "redirect" : "forward", "\"/>", kAllTunnels));
}

class Traffic {
 public:
  explicit Traffic(dataplane::MemoryWire& wire) : wire_(wire) {}

  void send_some() {
    const uint64_t dice = random_();
    const auto percent = static_cast<uint32_t>(dice % 100);
    const auto variety = static_cast<uint32_t>(dice >> 32);
    if (percent < 3) {
      const uint32_t caller = uint32_t{kCallersNetwork} << 24 | (++calls & 0xffffff);
      for (const Frame& frame : percent == 0 ? long_call_ : call_) put(frame, caller);
    } else if (percent < 13) {
      put(lone_fragment_, 0x0b000000 | variety >> 8);
    } else if (percent < 18) {
      Frame broken = variety % 2 == 0 ? call_[0] : long_call_[0];
      broken[variety / 2 % (variety % 3 == 0 ? 42 : broken.size())] = static_cast<char>(dice >> 24);
      if (variety % 5 == 0) broken.resize(34 + variety % 200);
      broken[kDestinationAt] = static_cast<char>(198);
      put(broken, 0x0c000001);
    } else if (percent < 20) {
      put(registered_, 0xc6336401, kCore);
    } else if (percent < 22) {
      send_from_handset(variety);
    } else {
      put(percent < 50 ? ordinary_ : media_, 0x0d000001);
    }
  }

  /// An emergency request has arrived when its 380 leaves, or its last frame reaches the core.
  void collect() {
    for (const Side side : kSides) {
      std::array<rte_mbuf*, 64> frames;
      while (const size_t count = wire_.take(side, 0, frames)) {
        for (const rte_mbuf* frame : std::span(frames).first(count)) {
          const auto* bytes = rte_pktmbuf_mtod(frame, const uint8_t*);
          const bool last_fragment = (bytes[20] & 0x20) == 0;
          served +=
              bytes[side == kCore ? kSourceAt : kDestinationAt] == kCallersNetwork && last_fragment
                  ? 1U
                  : 0U;
        }
        rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(count));
      }
    }
  }

  uint64_t packets = 0;
  uint64_t calls = 0;
  uint64_t served = 0;
  uint64_t handset_calls = 0;

 private:
  /// One in four is another phone's, and is broken or cut short.
  void send_from_handset(uint32_t variety) {
    const bool broken = variety % 4 == 0;
    Carrier& handset = (broken ? broken_handsets_ : handsets_)[variety / 4 % handsets_.size()];
    std::vector<Frame> frames = handset.write(invite_);
    if (broken) {
      Frame& victim = frames[variety / 64 % frames.size()];
      if (variety / 1024 % 2 == 0) victim[42 + variety / 2048 % (victim.size() - 42)] ^= 0x55;
      if (variety / 1024 % 2 == 1) frames.pop_back();
    }
    if (variety / 32 % 2 == 0) std::reverse(frames.begin(), frames.end());
    handset_calls += broken ? 0 : 1;
    for (const Frame& frame : frames) put(frame, load_be32(&frame[kSourceAt]));
  }

  std::vector<Carrier> make_handsets(uint8_t network) {
    std::vector<Carrier> all{{.tcp = true},
                             {.esp = Esp{}},
                             {.tcp = true, .esp = Esp{.icv = 16, .iv = 8}},
                             {.tcp = true, .esp = Esp{}, .tunnels = {Wrap::kGtpU}},
                             {.tunnels = {Wrap::kErspan2}},
                             {.tcp = true, .tunnels = {Wrap::kVxlan}}};
    for (size_t n = 0; n < all.size(); ++n) {
      all[n].path.from = endpoint(cat(int{network}, ".0.0.", n + 1, ":41000"));
      all[n].tunnel_source = cat(int{network}, ".0.1.", n + 1, ":2152");
      for (const Frame& frame : all[n].open()) put(frame, load_be32(&frame[kSourceAt]));
    }
    return all;
  }

  void put(const Frame& frame, uint32_t source, Side side = kAccess) {
    rte_mbuf* buffer = wire_.pool().copy_of(as_bytes(frame));
    if (buffer == nullptr) throw std::runtime_error("the pool ran out");
    store_be32(rte_pktmbuf_mtod_offset(buffer, uint8_t*, kSourceAt), source);
    while (wire_.put(side, 0, {&buffer, 1}) == 0) collect();
    if (++packets % 32 == 0) collect();
  }

  dataplane::MemoryWire& wire_;
  std::mt19937_64 random_{1};
  const std::vector<Frame> call_ = frames_of({}, Request{}.text());
  const std::vector<Frame> long_call_ = frames_of({}, Request{.headers = padding(1500)}.text());
  const Frame ordinary_ = frames_of({}, Request{.uri = "tel:5550100"}.text())[0];
  const Frame media_ = frames_of({.to = endpoint("198.51.100.1:30000")}, std::string(74, 'm'))[0];
  const Frame lone_fragment_ = fragment_of({}, std::string(64, 'x'), 800, true);
  const Frame registered_ =
      frames_of(Path{}.reversed(),
                "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP 198.18.0.1\r\nTo: <sip:a@b>\r\n"
                "Contact: <sip:a@198.18.0.1>\r\nCSeq: 1 REGISTER\r\n\r\n")[0];
  const std::string invite_ = Request{.headers = padding(1700)}.text();
  std::vector<Carrier> handsets_ = make_handsets(kHandsetsNetwork);
  std::vector<Carrier> broken_handsets_ = make_handsets(kHandsetsNetwork + 1);
};

/// Counts the verdicts on the calls of the handsets that are not broken, before the usual observer.
struct HandsetCalls final : Observer {
  explicit HandsetCalls(Observer& usual) : next(usual) {}

  void on_verdict(const Snapshot& snapshot, MessageContext& request, Time now) override {
    if (request.is_read_only() && request.source.address.bytes()[12] == kHandsetsNetwork) ++count;
    next.on_verdict(snapshot, request, now);
  }

  Observer& next;
  uint64_t count = 0;
};

}  // namespace

bool soak(uint64_t packets) {
  Gate gate(soak_config(true));
  const auto wire = must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane}));
  const auto telemetry = must(control::Telemetry::create({}, gate.plane->rcu(), 1));
  dataplane::Worker::Setup setup = wire->setup_for(0, gate.plane->shared());
  HandsetCalls seen(*telemetry->observers()[0]);
  setup.observer = &seen;
  auto worker =
      must(dataplane::WorkerThread::start(setup, dataplane::allowed_cores().back(), true));

  Traffic traffic(*wire);
  std::vector<size_t> heap;  // after each reload
  heap.reserve(packets / 400'000 + 1);
  while (traffic.packets < packets) {
    for (const uint64_t until = traffic.packets + 500'000; traffic.packets < until;) {
      for (int n = 0; n < 10'000; ++n) traffic.send_some();
      gate.plane->registration_cache()->catch_up(monotonic_now());
    }
    if (!gate.reload(soak_config(heap.size() % 2 != 0)).ok())
      throw std::runtime_error("a reload failed");
    heap.push_back(heap_in_use());
  }
  worker->ask_to_stop();
  for (const Time end = monotonic_now() + std::chrono::milliseconds(1200); monotonic_now() < end;)
    traffic.collect();
  worker.reset();
  traffic.collect();

  const size_t early = heap[heap.size() / 10];
  std::cout << traffic.packets << " packets, " << heap.size() << " reloads, " << traffic.calls
            << " emergency requests, " << traffic.served << " served, " << traffic.handset_calls
            << " more in other framings, " << seen.count << " seen, " << wire->pool().in_use()
            << " mbufs leaked, heap " << early << " bytes after a tenth and " << heap.back()
            << " at the end\n";
  return traffic.served == traffic.calls && seen.count == traffic.handset_calls &&
         wire->pool().in_use() == 0 && heap.back() < early + 500'000;
}

}  // namespace sosgate::test
