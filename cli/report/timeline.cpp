#include "cli/report/timeline.h"

namespace sosgate::cli {
namespace {

Time bin_width_for(Time span) {
  using namespace std::chrono_literals;
  constexpr std::array<Time, 14> kRound{1s,   2s,    5s,    10s, 30s, 1min, 2min,
                                        5min, 15min, 30min, 1h,  3h,  6h,   12h};
  const Time least = span / (Timeline::kMaxBins - 2);
  const auto* round = std::ranges::lower_bound(kRound, least);
  return round != kRound.end() ? *round : std::chrono::ceil<std::chrono::days>(least);
}

}  // namespace

Timeline::Timeline(Time first, Time last)
    : bin_width_(bin_width_for(last - first)),
      start_(first - first % bin_width_),
      bins_(static_cast<size_t>((last - start_) / bin_width_) + 1) {}

void Timeline::add(const CallRecord& call) {
  bins_.at(static_cast<size_t>((call.start - start_) / bin_width_))
      .add(call.result, call.cause, call.ring_ms);
  if (!call.has_failed()) {
    ++since_failure_;
    if (call.result == control::CallResult::kAnswered) ++answered_since_;
    return;
  }
  if (open_ && answered_since_ >= 10 && call.start - open_->to > std::chrono::minutes(1)) close();
  if (!open_) {
    open_ = {.from = call.start};
    since_failure_ = 0;
  }
  open_->to = call.start;
  ++open_->failed;
  open_->attempts += std::exchange(since_failure_, 0) + 1;
  answered_since_ = 0;
}

void Timeline::close() {
  if (open_) periods_.push_back(*std::exchange(open_, std::nullopt));
  if (periods_.size() <= kMaxPeriods) return;
  periods_.erase(std::ranges::min_element(periods_, {}, &Period::failed));
  ++periods_omitted_;
}

}  // namespace sosgate::cli
