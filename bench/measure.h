#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "bench/corpus.h"
#include "sosgate/base/time.h"

namespace sosgate::bench {

using Figures = std::map<std::string, double>;

struct Effort {
  int rounds;         // of each measurement, in random order among the others
  int paired_rounds;  // of those behind a ratio
  Time trial;         // how long a load is held
  bool thorough;      // with what takes long to set up, and is behind no ratio
};

/// Registers a measurement that times its own work, and leaves out preparing and checking.
void add(const std::string& name, int rounds, const std::function<Figures()>& measure);

/// Measurements whose ratio is wanted. A machine's speed drifts, so each round takes one right
/// after the other, forwards and backwards in turn. A figure is called `measurement:figure`.
/// `prepare` runs before each round.
void add_together(int rounds,
                  const std::vector<std::pair<std::string, std::function<Figures()>>>& measurements,
                  const std::function<void()>& prepare = {});

void add_engine_benchmarks(const Effort& effort);
void add_worker_benchmarks(const Effort& effort);
void add_scale_benchmarks(const Effort& effort);
void add_deployed_benchmarks(const Effort& effort);
void add_load_benchmarks(const Effort& effort);

/// A wrong result ends the run: no figure is better than a false one.
inline void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

template <typename Work>
Time timed(Work work) {
  const Time start = monotonic_now();
  work();
  return monotonic_now() - start;
}

inline double nanoseconds(Time time) { return static_cast<double>(time.count()); }

/// Made on first use, and kept for all rounds.
template <typename Make>
auto lazily(Make make) {
  return [ make, made = std::make_shared<std::unique_ptr<decltype(make())>>() ]() -> auto& {
    if (!*made) made->reset(new auto(make()));  // NOLINT(modernize-make-unique): it may not move
    return **made;
  };
}

/// `ns` for each message, which like sosgate's is fetched ahead.
Figures time_sofia(const Corpus& corpus);

const Corpus& emergency_invites();
const Corpus& ordinary_invites();

}  // namespace sosgate::bench
