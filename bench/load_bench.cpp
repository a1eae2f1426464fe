// A worker thread under an open-loop load from the other core: the highest rate with no loss, found
// as in RFC 2544 §26.1 but with short trials, and the latency at half of it.
#include <future>
#include <thread>

#include "bench/station.h"
#include "dataplane/cores.h"
#include "dataplane/worker_thread.h"

namespace sosgate::bench {
namespace {

using namespace std::chrono_literals;

constexpr uint32_t kQueueSize = 4096;  // the most that common NICs allow

struct Trial {
  size_t sent = 0;
  size_t lost = 0;
  double achieved = 0;  // frames a second that the generator offered
  std::vector<uint32_t> latencies;
};

class Generator {
 public:
  Generator(dataplane::MemoryWire& wire, double rate) : wire_(wire), interval_(1e9 / rate) {}

  Trial run(Time duration) {
    trial_.latencies.resize(static_cast<size_t>(nanoseconds(duration) / interval_) + 64);
    trial_.latencies.clear();
    const Time start = monotonic_now();
    Time origin = start;
    for (Time now = start, last = start; now - start < duration;
         last = now, now = monotonic_now()) {
      // When the generator itself was off its core, that time is left out, not made up in a burst.
      if (now - last > 100us) origin += now - last;
      offer(static_cast<size_t>(nanoseconds(now - origin) / interval_));
      collect();
    }
    trial_.achieved =
        static_cast<double>(trial_.sent) * 1e9 / nanoseconds(start + duration - origin);
    for (const Time end = monotonic_now() + 1s; trial_.latencies.size() + trial_.lost < trial_.sent;
         collect()) {
      require(monotonic_now() < end, "the worker lost a request");
    }
    return std::move(trial_);
  }

 private:
  void offer(size_t due) {
    std::array<rte_mbuf*, 32> burst;
    const size_t size = std::min(due - trial_.sent, burst.size());
    for (size_t n = 0; n < size; ++n) {
      burst[n] = wire_.pool().copy_of(as_bytes(corpus_[trial_.sent++ % corpus_.size()].frames[0]));
    }
    const auto now = static_cast<uint32_t>(monotonic_now().count());
    for (size_t n = 0; n < size; ++n) burst[n]->hash.usr = now;  // the response reuses the mbuf
    const size_t taken = wire_.put(kAccess, 0, {burst.data(), size});
    rte_pktmbuf_free_bulk(burst.data() + taken, static_cast<unsigned>(size - taken));
    trial_.lost += size - taken;
  }

  void collect() {
    std::array<rte_mbuf*, 64> burst;
    const size_t size = wire_.take(kAccess, 0, burst);
    const auto now = static_cast<uint32_t>(monotonic_now().count());
    for (size_t n = 0; n < size; ++n) {
      require(as_text({rte_pktmbuf_mtod_offset(burst[n], uint8_t*, 42), 11}) == "SIP/2.0 380",
              "a response is wrong");
      trial_.latencies.push_back(now - burst[n]->hash.usr);
    }
    rte_pktmbuf_free_bulk(burst.data(), static_cast<unsigned>(size));
  }

  dataplane::MemoryWire& wire_;
  const Corpus& corpus_ = emergency_invites();
  double interval_;
  Trial trial_;
};

void add_percentiles(Trial trial, const std::string& prefix, Figures& figures) {
  std::sort(trial.latencies.begin(), trial.latencies.end());
  for (const auto& [name, share] :
       {std::pair{"p50_us", 0.5}, {"p99_us", 0.99}, {"p999_us", 0.999}}) {
    figures[prefix + name] = trial.latencies.at(static_cast<size_t>(
                                 share * static_cast<double>(trial.latencies.size()))) /
                             1e3;
  }
  figures[prefix + "lost"] = static_cast<double>(trial.lost);
}

/// The longest time for which the machine stops a thread that only reads the clock, on `cores` at
/// once.
double longest_stall_ms(const Cores& cores, Time duration) {
  std::vector<std::future<Time>> stalls;
  for (const uint32_t core : cores) {
    stalls.push_back(on_core(core, [=] {
      Time longest{};
      for (Time now = monotonic_now(), end = now + duration; now < end;) {
        const Time last = std::exchange(now, monotonic_now());
        longest = std::max(longest, now - last);
      }
      return longest;
    }));
  }
  Time longest{};
  for (std::future<Time>& stall : stalls) longest = std::max(longest, stall.get());
  return nanoseconds(longest) / 1e6;
}

Figures measure_under_load(dataplane::MemoryWire& wire, Time duration) {
  const Cores cores = dataplane::allowed_cores();
  const double stall = longest_stall_ms({cores.front(), cores.back()}, duration);
  test::Gate gate(gate_config());
  const auto worker = test::must(
      dataplane::WorkerThread::start(wire.setup_for(0, gate.plane->shared()), cores.back(), false));
  require(dataplane::run_on({cores.front()}).ok(), "the generator cannot be pinned");

  const Trial flat_out = Generator(wire, 30e6).run(100ms);
  double passed = 0;
  double failed = 2 * flat_out.achieved;
  for (int step = 0; step < 6 || passed == 0; ++step) {
    const double rate = (passed + failed) / 2;
    const Trial trial = Generator(wire, rate).run(duration);
    (trial.lost == 0 && trial.achieved > 0.98 * rate ? passed : failed) = rate;
    require(step < 20, "no rate is free of loss");
  }
  Figures figures{{"no_loss_mpps", passed / 1e6},
                  {"generator_mpps", flat_out.achieved / 1e6},
                  {"machine_stall_ms", stall}};
  const Time longer = std::max<Time>(duration, 500ms);
  add_percentiles(Generator(wire, passed / 2).run(longer), "", figures);
  {
    const std::jthread reloading([&](const std::stop_token& stop) {
      for (auto next = std::chrono::steady_clock::now(); !stop.stop_requested();) {
        test::must(gate.plane->reload());
        std::this_thread::sleep_until(next += 100ms);
      }
    });
    add_percentiles(Generator(wire, passed / 2).run(longer), "reloading_", figures);
  }
  require(dataplane::run_on(cores).ok(), "the generator cannot be unpinned");
  return figures;
}

}  // namespace

void add_load_benchmarks(const Effort& effort) {
  if (dataplane::allowed_cores().size() < 2) return;
  const auto wire = lazily([] {
    return test::must(dataplane::MemoryWire::create({{}, size_t{4} * kQueueSize, kQueueSize}));
  });
  add("load", effort.rounds / 4, [=] { return measure_under_load(*wire(), effort.trial); });
}

}  // namespace sosgate::bench
