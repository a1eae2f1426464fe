#include "cli/report/summary.h"

namespace sosgate::cli {
namespace {

CallFigures& with_caller(CallFigures& figures, uint64_t caller) {
  if (std::exchange(figures.last_caller, caller) != caller) ++figures.callers;
  return figures;
}

}  // namespace

void Distribution::add(uint32_t milliseconds) {
  uint32_t unit = 1;
  while (milliseconds / unit >= 1000) unit *= 10;
  const uint32_t cut = milliseconds / unit * unit;
  auto found = std::ranges::lower_bound(counts_, std::pair(cut, 0U));
  if (found == counts_.end() || found->first != cut) found = counts_.emplace(found, cut, 0);
  ++found->second;
  ++size_;
}

CallRecord::Number Distribution::percentile(uint32_t percent) const {
  uint64_t seen = 0;
  for (const auto& [milliseconds, count] : counts_) {
    seen += count;
    if (seen * 100 >= size_ * percent) return milliseconds;
  }
  return std::nullopt;
}

void CallFigures::add(control::CallResult result, control::Cause cause,
                      CallRecord::Number ring_ms) {
  ++attempts;
  ++results[static_cast<size_t>(result)];
  if (cause == control::Cause::kCore) ++failed;
  if (cause == control::Cause::kPolicy) ++by_policy;
  if (ring_ms) setup.add(*ring_ms);
}

std::optional<double> CallFigures::answer_ratio() const {
  const uint64_t left_out = by_policy + count_of(control::CallResult::kUnknown);
  if (attempts <= left_out) return std::nullopt;
  return static_cast<double>(count_of(control::CallResult::kAnswered)) /
         static_cast<double>(attempts - left_out);
}

CallFigures& Summary::group(size_t dimension, const std::string& name, uint64_t caller) {
  static const std::string unknown = "unknown";
  static const std::string other = "other";
  auto& all = groups_[dimension];
  const std::string& wanted = name.empty() ? unknown : name;
  auto found = all.find(wanted);
  if (found == all.end()) found = all.try_emplace(all.size() < kMaxGroups ? wanted : other).first;
  return with_caller(found->second, caller);
}

void Summary::add(const CallRecord& call, uint64_t caller) {
  with_caller(total_, caller).add(call.result, call.cause, call.ring_ms);
  const bool has_status =
      control::is_turned_away(call.result) && call.result != control::CallResult::kSilent;
  ++outcomes_[{call.result, call.cause, has_status ? call.status.value_or(0) : 0,
               has_status ? call.by : control::Actor::kNone}];
  size_t dimension = 0;
  for (const std::string* name : {&call.service, &call.plmn, &call.area})
    group(dimension++, *name, caller).add(call.result, call.cause, call.ring_ms);
  for (const CallRecord::Attempt& attempt : call.attempts)
    group(dimension, attempt.hop, caller).add(attempt.result, attempt.cause, attempt.ring_ms);
  has_masked_calls_ |= call.masked;
}

std::vector<const Summary::Group*> Summary::groups(size_t dimension) const {
  std::vector<const Group*> all;
  for (const Group& each : groups_[dimension]) all.push_back(&each);
  std::ranges::stable_sort(all, std::greater(), [](const Group* each) {
    return std::pair(each->second.failed, each->second.attempts);
  });
  return all;
}

}  // namespace sosgate::cli
