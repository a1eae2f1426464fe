#include "cli/capture/clock.h"

#include <absl/time/time.h>

#include <algorithm>
#include <utility>

#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

/// A timestamp so near the last one can do no harm.
constexpr Time kNear = std::chrono::milliseconds(1);
constexpr Time kLongPause = std::chrono::hours(1);
/// No capture waits longer: its clock was unset before.
constexpr Time kLongestPause = std::chrono::days(365);
constexpr Time kEndOfPcapTime = std::chrono::seconds(UINT32_MAX);
/// Some tools count from zero, or stamp a burst at once, so a few such timestamps are true.
constexpr uint64_t kMaxAlike = 64;

}  // namespace

void CaptureClock::Cases::add(uint64_t at_packet, Time by) {
  if (count++ != 0) return;
  packet = at_packet;
  size = by;
}

Time CaptureClock::next() {
  const Stamp stamp = ahead_.front();
  if (!std::exchange(started_, true)) last_ = {stamp.at, start()};
  if (stamp.at == Time{}) ++zeros_;
  const Time jump = stamp.at - last_.stamp;
  standing_ = jump == Time{} ? standing_ + 1 : 0;
  longest_standing_ = std::max(longest_standing_, standing_);
  const size_t end = jump > kNear      ? end_of_late_strays()
                     : jump < -kJitter ? end_of_early_strays()
                                       : 0;
  if (end != 0) {
    if (abs(jump) > kJitter) strays_.add(stamp.packet, jump);
    // Spread over the gap, so that a run of them is no burst; but none moves far into a pause.
    const Time share =
        std::clamp((ahead_[end].at - last_.stamp) / static_cast<int64_t>(end + 1), Time{}, kJitter);
    last_ = {last_.stamp + share, last_.time + share};
  } else if (jump >= Time{} || jump < -kJitter || stamp.starts_file) {
    last_ = {stamp.at, last_.time + time_until(stamp)};
  }
  ahead_.pop_front();
  return last_.time = std::min(last_.time, kEndOfPcapTime);
}

size_t CaptureClock::in_sight() const {
  return static_cast<size_t>(std::find_if(ahead_.begin() + 1, ahead_.end(),
                                          [](const Stamp& each) { return each.starts_file; }) -
                             ahead_.begin());
}

/// The first timestamp that agrees with most, so that a wrong one does not shift all the output.
Time CaptureClock::start() const {
  std::vector<Time> times(in_sight());
  for (size_t n = 0; n < times.size(); ++n) times[n] = ahead_[n].at;
  std::ranges::sort(times);
  const Time median = times[(times.size() - 1) / 2];
  return std::ranges::find_if(ahead_,
                              [&](const Stamp& each) {
                                return each.at <= median + kJitter &&
                                       each.at >= median - kLongestPause;
                              })
      ->at;
}

/// A clock that was set back also passes its old time again, but not by a jump.
size_t CaptureClock::end_of_early_strays() const {
  if (ahead_[0].starts_file) return 0;
  for (size_t n = 1, count = in_sight(); n < count; ++n) {
    if (ahead_[n].at < last_.stamp - kJitter) continue;
    return ahead_[n].at - ahead_[n - 1].at > (last_.stamp - ahead_[n - 1].at) / 2 ? n : 0;
  }
  return 0;
}

/// They are strays unless they outnumber those that fall into the gap before them.
size_t CaptureClock::end_of_late_strays() const {
  const Time gap_end = ahead_[0].at - (ahead_[0].at - last_.stamp) / 16;
  size_t first = 0;
  size_t in_gap = 0;
  for (size_t n = 1, count = in_sight(); n < count; ++n) {
    if (ahead_[n].at >= last_.stamp && ahead_[n].at < gap_end && in_gap++ == 0) first = n;
  }
  return in_gap >= first ? first : 0;
}

/// What passes from the last timestamp to one that the clock goes on from.
Time CaptureClock::time_until(const Stamp& stamp) {
  const Time jump = stamp.at - last_.stamp;
  if (stamp.starts_file) before_step_back_.reset();
  if (jump < Time{}) {
    if (jump < -kJitter) steps_.add(stamp.packet, jump);
    if (!stamp.starts_file) before_step_back_ = last_;
    return {};
  }
  // An earlier file may have been moved to follow, which has used up some of the pause.
  Time passed = stamp.starts_file ? std::clamp(stamp.at - last_.time, Time{}, jump) : jump;
  if (before_step_back_ && stamp.at >= before_step_back_->stamp - kJitter) {
    // A jump that undoes the step is no pause: parts of the capture are out of order.
    const Reading before = *before_step_back_;
    before_step_back_.reset();
    if (before.stamp - last_.stamp > kJitter)
      passed = std::clamp(stamp.at - before.stamp - (last_.time - before.time), Time{}, jump);
  }
  if (passed > kLongestPause && !stamp.starts_file) passed = {};
  if (jump - passed > kJitter) steps_.add(stamp.packet, jump);
  if (passed > kLongPause) pauses_.add(stamp.packet, passed);
  return passed;
}

std::vector<Unread> CaptureClock::warnings(bool has_limited) const {
  std::vector<Unread> all;
  const auto add = [&](const Cases& cases, std::string_view what, std::string_view done) {
    if (cases.count == 0) return;
    const absl::Duration size =
        absl::Trunc(absl::FromChrono(abs(cases.size)), absl::Milliseconds(1));
    all.push_back(
        {std::string(kClockWarning), cases.count,
         cat(what, " at packet ", cases.packet, " (", absl::FormatDuration(size),
             cases.size < Time{} ? " back)" : " ahead)",
             cases.count > 1 ? cat(" and at ", cases.count - 1, " more") : "", "; ", done)});
  };
  add(strays_, "the timestamp is out of line",
      "each such packet was given a time between those of its neighbours");
  add(steps_, "the capture's clock jumps",
      "the replay went on as if it had not. If packets are out of order, sort them with "
      "`reordercap`");
  add(pauses_, "the capture's clock pauses",
      "that was taken as true, so registrations and calls may have expired");
  if (zeros_ > kMaxAlike) {
    all.push_back({std::string(kClockWarning), zeros_,
                   cat(zeros_,
                       " packets have no timestamp; a long run of them counts as one "
                       "instant, so a 503 may be false")});
  } else if (has_limited && longest_standing_ > kMaxAlike) {
    all.push_back({std::string(kClockWarning), longest_standing_,
                   cat("the capture's clock stands still for ", longest_standing_,
                       " packets; they count as one instant, so a 503 or a flood may be false")});
  }
  return all;
}

}  // namespace sosgate::cli
