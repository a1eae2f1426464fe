#include <algorithm>
#include <iostream>

#include "bench/measure.h"
#include "dataplane/eal.h"
#include "sosgate/base/simd.h"
#include "tests/support/gate.h"

namespace sosgate::bench {

void add(const std::string& name, [[maybe_unused]] int rounds,
         const std::function<Figures()>& measure) {
  [[maybe_unused]] const auto run = [name, measure](benchmark::State& state) {
    while (state.KeepRunning()) {
      for (const auto& [figure, value] : measure()) state.counters[figure] = value;
    }
    std::cerr << "measured " << name << '\n';
  };
#ifndef __clang_analyzer__  // it does not see that the library keeps what is registered
  benchmark::RegisterBenchmark(name.c_str(), run)->Iterations(1)->Repetitions(rounds);
#endif
}

void add_together(int rounds,
                  const std::vector<std::pair<std::string, std::function<Figures()>>>& measurements,
                  const std::function<void()>& prepare) {
  std::string names;
  for (const auto& [name, measure] : measurements)
    names.append(names.empty() ? "" : "+").append(name);
  add(names, rounds,
      [prepare, order = std::make_shared<std::decay_t<decltype(measurements)>>(measurements)] {
        if (prepare) prepare();
        Figures all;
        for (const auto& [name, measure] : *order) {
          for (const auto& [figure, value] : measure()) all[name + ':' + figure] = value;
        }
        std::reverse(order->begin(), order->end());
        return all;
      });
}

const Corpus& emergency_invites() {
  static const Corpus corpus = invites({});
  return corpus;
}

const Corpus& ordinary_invites() {
  static const Corpus corpus = invites({.emergency = false});
  return corpus;
}

}  // namespace sosgate::bench

int main(int argc, char** argv) try {
  using namespace sosgate;
  using namespace std::chrono_literals;
  benchmark::Initialize(&argc, argv);
  const bool quick = argc > 1 && std::string_view(argv[1]) == "--quick";
  const bench::Effort effort =
      quick ? bench::Effort{5, 9, 100ms, false} : bench::Effort{21, 41, 2s, true};
  const auto eal = test::must(dataplane::Eal::start_in_memory(quick ? 1536 : 3584));
  benchmark::AddCustomContext("simd", std::string(name_of(active_simd())));
  bench::add_engine_benchmarks(effort);
  bench::add_worker_benchmarks(effort);
  bench::add_scale_benchmarks(effort);
  bench::add_deployed_benchmarks(effort);
  bench::add_load_benchmarks(effort);
  benchmark::RunSpecifiedBenchmarks();
  benchmark::ClearRegisteredBenchmarks();  // they hold DPDK's memory
  return 0;
} catch (const std::exception& error) {
  std::cerr << "the benchmark failed: " << error.what() << '\n';
  return 1;
}
