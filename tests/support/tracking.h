#pragma once

#include <deque>
#include <map>

#include "control/calls/ring_feed.h"
#include "control/calls/tracker.h"
#include "tests/support/gate.h"

namespace sosgate::test {

/// The real rings and the real tracker, on the test's own thread and clock.
class Tracking final : control::CallTracker::Listener {
 public:
  /// One feed for each of `roles`.
  explicit Tracking(const std::vector<control::CallRole>& roles,
                    const Registrations* registrations = nullptr,
                    size_t capacity = control::CallTracker::kCapacity)
      : tracker(*this, capacity) {
    for (const control::CallRole role : roles) {
      by_reader_.push_back(&feeds.emplace_back(role, registrations));
    }
  }

  std::span<CallFeed* const> by_reader() const { return by_reader_; }
  SharedState attached_to(SharedState shared) const {
    shared.call_feeds = by_reader_;
    return shared;
  }

  /// The last feed goes first, so a response is taken before the request that it answers.
  void catch_up(Time now) {
    for (auto feed = feeds.rbegin(); feed != feeds.rend(); ++feed) {
      while (const std::optional<control::CallEvent> event = feed->take()) tracker.take(*event);
    }
    tracker.advance(now);
  }

  /// The last revision of each record with that Call-ID.
  std::vector<control::CallRecord> records_of(const std::string& call_id) const {
    std::map<std::pair<control::CallRole, Time>, control::CallRecord> last;
    for (auto [each, end] = lines.equal_range(call_id); each != end; ++each)
      last[{each->second.role, each->second.start}] = each->second;
    std::vector<control::CallRecord> all;
    all.reserve(last.size());
    for (const auto& [key, record] : last) all.push_back(record);
    return all;
  }

  std::deque<control::RingFeed> feeds;
  control::CallTracker tracker;
  std::multimap<std::string, control::CallRecord> lines;  // by Call-ID, and then in their order
  std::vector<std::string> messages;                      // as HEP would get them

 private:
  void on_record(control::CallRecord record, size_t /*attempts_known*/) override {
    lines.emplace(std::string(record.call_id), std::move(record));
  }
  void on_message(const Sighting& /*sighting*/, std::string_view text) override {
    messages.emplace_back(text);
  }

  std::vector<CallFeed*> by_reader_;
};

}  // namespace sosgate::test
