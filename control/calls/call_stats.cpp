#include "control/calls/call_stats.h"

#include "control/calls/record_json.h"
#include "sosgate/base/status.h"

namespace sosgate::control {

CallStats::CallStats(const std::set<CallRole>& roles) {
  for (const CallRole role : roles) {
    for (const CallResult result : kCallResults) {
      results_[{role, result, is_turned_away(result) ? Cause::kCore : Cause::kNone}] = 0;
      if (result == CallResult::kRedirected || result == CallResult::kRefused)
        results_[{role, result, Cause::kPolicy}] = 0;
    }
  }
}

void CallStats::name_hops(const std::vector<Hop>& hops) {
  std::set<Hop> named;
  for (size_t n = 0; n < hops.size() && named.size() < kMaxNamedHops; ++n) named.insert(hops[n]);
  std::erase_if(
      hops_, [&](const auto& each) { return each.second.is_named && !named.contains(each.first); });
  for (const Hop& hop : named) hops_[hop].is_named = true;
  unnamed_ = hops_.size() - named.size();
}

CallStats::HopFigures& CallStats::figures_of(CallRole role, const std::string& name) {
  if (const auto found = hops_.find({role, name}); found != hops_.end()) return found->second;
  if (unnamed_ >= kMaxUnnamedHops) return hops_[{role, "other"}];
  ++unnamed_;
  return hops_[{role, name}];
}

void CallStats::add(const CallRecord& record, size_t attempts_known, Time now) {
  if (record.test) return;
  if (record.revision == 1) ++results_[{record.role, record.result, record.cause}];
  for (size_t n = attempts_known; n < record.attempts.size(); ++n) {
    const CallRecord::Attempt& attempt = record.attempts[n];
    HopFigures& hop = figures_of(record.role, attempt.hop);
    ++hop.attempts[static_cast<size_t>(attempt.result)];
    if (attempt.ring_ms) {
      ++hop.setups[static_cast<size_t>(std::ranges::lower_bound(kSetupBoundsMs, *attempt.ring_ms) -
                                       kSetupBoundsMs.begin())];
      hop.setup_ms += *attempt.ring_ms;
    }
    if (attempt.result == CallResult::kAnswered) hop.health.on_success();
    if (attempt.cause != Cause::kCore) continue;
    hop.health.on_failure(now);
    hop.last_failure = attempt.result == CallResult::kSilent
                           ? "silence"
                           : std::to_string(attempt.status.value_or(0));
  }
}

std::vector<std::string> CallStats::take_news(Time now) {
  std::vector<std::string> lines;
  for (auto& [name, hop] : hops_) {
    hop.health.review(now);
    const bool fails = hop.health.failing_since().has_value();
    if (std::exchange(hop.is_told_failing, fails) == fails) continue;
    const std::string start = cat("the hop ", name.second, " of the ", word_for(name.first));
    if (fails) {
      lines.push_back(cat(start, " fails emergency calls: ", HopHealth::kFailuresToStart,
                          " in a row, the last by ", hop.last_failure));
    } else {
      lines.push_back(start +
                      (hop.health.has_taken_last_call()
                           ? " takes emergency calls again"
                           : " is no longer shown as failing: it has had no call for an hour"));
    }
  }
  return lines;
}

Json CallStats::json(Time now) const {
  Json results = Json::array();
  for (const auto& [labels, count] : results_) {
    const auto& [role, result, cause] = labels;
    results.push_back({{"role", json_of(role)},
                       {"result", json_of(result)},
                       {"cause", json_of(cause)},
                       {"count", count}});
  }
  Json hops = Json::array();
  for (const auto& [name, hop] : hops_) {
    Json attempts;
    for (const CallResult result : kCallResults)
      attempts[std::string(word_for(result))] = hop.attempts[static_cast<size_t>(result)];
    const std::optional<Time> since = hop.health.failing_since();
    hops.push_back(
        {{"role", json_of(name.first)},
         {"hop", name.second},
         {"failing", since.has_value()},
         {"failing_seconds", since ? Json((now - *since) / std::chrono::seconds(1)) : Json()},
         {"last_failure", json_of(hop.last_failure)},
         {"attempts", std::move(attempts)},
         {"setups", hop.setups},
         {"setup_ms_sum", hop.setup_ms}});
  }
  return {{"results", std::move(results)}, {"hops", std::move(hops)}};
}

}  // namespace sosgate::control
