// The whole worker loop on ring ports, for each kind of traffic.
#include "bench/station.h"
#include "sosgate/base/simd.h"

namespace sosgate::bench {
namespace {

template <typename MakeCorpus>
void add_traffic(const std::string& name, int rounds, const std::string& config, MakeCorpus make) {
  const auto gate = lazily([=] { return test::Gate(config); });
  const auto corpus = lazily(make);
  add(name, rounds, [=] { return time_worker(gate(), corpus()); });
}

/// The costliest legal messages, each in three sizes with about the same bytes in all.
void add_costly_traffic(int rounds) {
  for (const size_t kilobytes : {4U, 16U, 60U}) {
    const size_t extra = kilobytes * 1000 - 1200;
    const size_t count = kCorpusSize / kilobytes;
    add_traffic(cat("vias/", kilobytes), rounds, gate_config(),
                [=] { return invites({.vias = extra / 43}, count); });
    add_traffic(cat("long_header/", kilobytes), rounds, gate_config(),
                [=] { return invites({.header_padding = extra}, count); });
  }
}

}  // namespace

void add_worker_benchmarks(const Effort& effort) {
  const int rounds = effort.rounds;
  const auto small = lazily([] { return test::Gate(gate_config()); });
  const auto world = lazily([] { return test::Gate(world_config()); });
  add_together(effort.paired_rounds,
               {{"floor", [] { return time_floor(emergency_invites()); }},
                {"worker/emergency", [=] { return time_worker(small(), emergency_invites()); }},
                {"world/emergency", [=] { return time_worker(world(), emergency_invites()); }}});
  // For the comparison with Kamailio, which runs only this.
  add("worker/alone", effort.paired_rounds,
      [=] { return time_worker(small(), emergency_invites()); });
  add_together(effort.paired_rounds,
               {{"worker/ordinary", [=] { return time_worker(small(), ordinary_invites()); }},
                {"untracked/ordinary",
                 [=] { return time_worker(small(), ordinary_invites(), 0, {}, false); }}});
  add("worker/ordinary_beside_calls", rounds, [] {
    test::Gate gate(gate_config());
    PriorityTable& priorities = *gate.plane->shared().priorities;
    for (uint32_t n = 0; n < 100; ++n) {
      priorities.grant(priorities.key_of(address_of(kCorpusSize + n).address), n,
                       ExpiringSet::second_of(monotonic_now()) + 60);
    }
    return time_worker(gate, ordinary_invites());
  });
  add("world/ordinary", rounds, [=] { return time_worker(world(), ordinary_invites()); });

  add_traffic("worker/mix", rounds, gate_config(R"(<registrations learn="true"/>)"), realistic_mix);
  add_traffic("worker/fragmented", rounds, gate_config(),
              [] { return invites({.location_size = 1050}); });
  add_traffic("worker/fragmented_reversed", rounds, gate_config(),
              [] { return invites({.location_size = 1050, .reversed = true}); });
  add_traffic("worker/fragmented_ordinary", rounds, gate_config(),
              [] { return invites({.emergency = false, .location_size = 1050}); });
  add_traffic("worker/ipv6", rounds, gate_config(), [] { return invites({.v6 = true}); });

  add_costly_traffic(rounds);

  for (const Simd level : kSimdLevels) {
    if (!cpu_has(level)) continue;
    add(cat("simd/", name_of(level)), rounds, [=] {
      const Simd best = active_simd();
      use_simd(level);
      Figures figures = time_worker(small(), emergency_invites());
      use_simd(best);
      return figures;
    });
  }
}

}  // namespace sosgate::bench
