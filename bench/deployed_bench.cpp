// The worker as it is deployed, and how its cost grows with the phones.
#include "bench/deployment.h"

namespace sosgate::bench {
namespace {

constexpr uint32_t kMillion = 1'000'000;

void add_deployment(uint32_t phones, int rounds) {
  const auto deployment = lazily([=] { return Deployment(phones); });
  const auto named = [=](const char* name) { return cat(name, '/', phones); };
  const auto corpus = std::make_shared<Corpus>();
  add_together(rounds,
               {{named("production"), [=] { return deployment().time_calls(*corpus); }},
                {named("sofia/production"), [=] { return time_sofia(*corpus); }}},
               [=] { *corpus = deployment().draw_calls(); });
  add_together(rounds,
               {{named("stream"), [=] { return deployment().time_streams(*corpus); }},
                {named("sofia/stream"), [=] { return time_sofia(*corpus); }}},
               [=] { *corpus = deployment().draw_streams(); });
  if (phones != kMillion) return;

  const auto media = lazily([] { return tiny_frames(kMillion); });
  add_together(rounds, {{"media", [=] { return deployment().time_media(media()); }},
                        {"forwarder", [=] { return time_forwarder(media()); }}});
  add("deployment", 1, [=] { return deployment().costs(); });
}

}  // namespace

void add_deployed_benchmarks(const Effort& effort) {
  add_deployment(10'000, effort.thorough ? effort.paired_rounds : effort.rounds);
  add_deployment(kMillion, effort.paired_rounds);
  if (!effort.thorough) return;
  add_deployment(10 * kMillion, effort.paired_rounds);
  const auto v6 = lazily([] { return Deployment(kMillion, true); });
  add("production/ipv6", effort.rounds, [=] { return v6().time_calls(v6().draw_calls()); });
}

}  // namespace sosgate::bench
