// How the worker scales: with a second worker, and with the lists.
#include <barrier>
#include <future>

#include "bench/station.h"
#include "dataplane/cores.h"

namespace sosgate::bench {
namespace {

/// A worker on each of two cores: at once, starting each pass together, or else in turn. The cores'
/// speeds drift apart, so either way the slower one sets the rate.
Figures time_workers(test::Gate& gate, bool at_once) {
  std::barrier start(at_once ? 2 : 1);
  std::vector<std::future<Figures>> workers;
  for (uint16_t n = 0; n < 2; ++n) {
    workers.push_back(on_core(dataplane::allowed_cores().at(n), [&, n] {
      return time_worker(gate, emergency_invites(), n, [&] { start.arrive_and_wait(); });
    }));
    if (!at_once) workers.back().wait();
  }
  const double slowest = std::max(workers[0].get()["ns"], workers[1].get()["ns"]);
  return {{"ns", at_once ? slowest / 2 : slowest}};
}

/// 3,000 networks and 50,000 entries, of 1,000 distinct numbers.
std::string large_lists() {
  std::string lists;
  for (size_t network = 0, entry = 0; network < 3000; ++network) {
    lists += cat(R"(<partner mcc=")", 300 + network / 10, R"(" mnc="0)", network % 10, "\">\n");
    for (; entry < (network + 1) * 50'000 / 3000; ++entry) {
      const size_t number = entry % 1000;
      lists += cat(R"(<number digits=")", number < 700 ? 200 + number : number * 97,
                   R"(" service="sos.fire"/>)", '\n');
    }
    lists += "</partner>\n";
  }
  return lists;
}

/// The longest time between two polls of a worker that answers calls, while `work` runs.
double longest_pause_during(test::Gate& gate, const std::function<void()>& work) {
  const Cores cores = dataplane::allowed_cores();
  std::atomic<bool> running{false};
  std::atomic<bool> done{false};
  auto pause = on_core(cores.back(), [&] {
    const Corpus one(1, emergency_invites()[0]);
    const auto worker =
        std::make_unique<dataplane::Worker>(shared_wire().setup_for(0, gate.plane->shared()));
    Time longest{};
    for (running = true; !done;) {
      longest = std::max(longest, timed([&] {
                           load(one, 0);
                           worker->poll(monotonic_now());
                           unload(one, 0);
                         }));
    }
    return nanoseconds(longest) / 1e6;
  });
  while (!running) std::this_thread::yield();
  on_core(cores.front(), [&] { return work(), true; }).get();
  done = true;
  return pause.get();
}

Figures time_reload(test::Gate& gate) {
  Time reload{};
  const double during = longest_pause_during(
      gate, [&] { reload = timed([&] { test::must(gate.plane->reload()); }); });
  require(gate.plane->publisher().current().lists.settings().entries.size() == 50'002,
          "the lists are not whole");
  const double without = longest_pause_during(gate, [&] { std::this_thread::sleep_for(reload); });
  return {
      {"seconds", nanoseconds(reload) / 1e9}, {"pause_ms", during}, {"pause_without_ms", without}};
}

}  // namespace

void add_scale_benchmarks(const Effort& effort) {
  const auto gate = lazily([] { return test::Gate(gate_config(), 2); });
  if (dataplane::allowed_cores().size() >= 2) {
    add_together(effort.paired_rounds, {{"workers/1", [=] { return time_workers(gate(), false); }},
                                        {"workers/2", [=] { return time_workers(gate(), true); }}});
  }
  const auto large = lazily([] { return test::Gate(gate_config("", large_lists())); });
  add("reload", effort.rounds / 3, [=] { return time_reload(large()); });
}

}  // namespace sosgate::bench
