#include "sosgate/engine/snapshot.h"

#include <atomic>

#include "sosgate/base/status.h"

namespace sosgate {

absl::StatusOr<std::unique_ptr<Snapshot>> Snapshot::build(GateSettings settings, size_t readers) {
  SOSGATE_ASSIGN(Lists lists, Lists::build(std::move(settings.lists), readers));
  std::vector<reply::RedirectTemplates> redirects;
  for (const Rule& rule : settings.policy.rules) redirects.emplace_back(rule.style);
  std::vector<reply::Template> register_refusals;
  for (const RegisterRule& rule : settings.policy.register_rules)
    register_refusals.push_back(reply::Template::registration_forbidden(rule, settings.pcscf_uri));

  RuleSieve rule_sieve(settings.policy);

  // The ceiling allows a burst of a tenth of a second, the flood limits one of a second.
  const OverloadSettings& overload = settings.overload;
  std::optional<Rate> ceiling;
  if (overload.ceiling != 0) ceiling = Rate(overload.ceiling, overload.ceiling / 10 + 1);
  const auto frames_at = [](uint32_t requests) {
    return Rate(requests * kFramesPerRequest, requests * kFramesPerRequest);
  };

  // A crowd that is told one time comes back together.
  std::vector<reply::BusyTemplates> come_back_later;
  for (uint32_t wait = 1; overload.needs_admission() && wait <= 2 * overload.retry_after; ++wait)
    come_back_later.emplace_back(wait);
  const Admission::Rules admission_rules(overload, !settings.guards.empty());

  static std::atomic<uint64_t> built{0};
  auto snapshot = std::make_unique<Snapshot>(Snapshot{
      .serial = ++built,
      .guards = Guards(std::move(settings.guards)),
      .tunnels = std::move(settings.tunnels),
      .lists = std::move(lists),
      .policy = std::move(settings.policy),
      .rule_sieve = std::move(rule_sieve),
      .rescue = settings.rescue,
      .redirects = std::move(redirects),
      .register_refusals = std::move(register_refusals),
      .forbidden = reply::Template::forbidden(),
      .above_ceiling = reply::BusyTemplates(overload.retry_after),
      .try_elsewhere = reply::Template::service_unavailable(0),
      .come_back_later = std::move(come_back_later),
      .pcscf_uri = std::move(settings.pcscf_uri),
      .tag_key = settings.tag_key,
      .access_prefixes = net::PrefixSet(std::move(settings.access_prefixes)),
      .emergency_pools = net::PrefixSet(std::move(settings.emergency_pools)),
      .trunks = net::PrefixSet(std::move(settings.trunks)),
      .ceiling = ceiling,
      .admission_rules = admission_rules,
      .resource_priorities = overload.resource_priorities,
      .shed_subscriptions = overload.shed_subscriptions,
      .phone_rate = Rate(overload.phone_rate, overload.phone_rate),
      .source_rate = Rate(overload.source_rate, overload.source_rate),
      .flow_rate = frames_at(overload.phone_rate),
      .source_frame_rate = frames_at(overload.source_rate),
      .monitor = settings.monitor,
      .routing = std::move(settings.routing),
  });
  static_cast<Tables&>(*snapshot) = settings.tables;
  return snapshot;
}

const reply::Template& Snapshot::redirect_in(const reply::RedirectForm& form) const {
  const auto found = std::ranges::find(redirects, form.style, &reply::RedirectTemplates::style);
  return (found != redirects.end() ? *found : redirects.back()).get(form);
}

}  // namespace sosgate
