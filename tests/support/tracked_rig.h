#pragma once

#include <gtest/gtest.h>

#include "tests/support/carrier.h"
#include "tests/support/rig.h"
#include "tests/support/tracking.h"

namespace sosgate::test {

/// The messages of one call, each at its time.
struct Story {
  struct Step {
    double seconds;
    Side from;
    std::string text;
  };

  /// The caller's INVITE or MESSAGE; a further one tries again.
  Story& dial(double at, const std::string& method = "INVITE") {
    method_ = method;
    first_ = ++sequence_;
    other_branch_ = std::exchange(branch_, cat("i", first_, 'x', steps.size()));
    return add(at, kAccess, cat(method, ' ', uri, " SIP/2.0"), branch_, first_, method, false,
               headers);
  }
  /// As a P-CSCF does: the same request, in another transaction.
  Story& fail_over(double at) {
    --sequence_;
    return dial(at);
  }
  /// What follows is in the transaction before the last.
  Story& in_other_branch() {
    std::swap(branch_, other_branch_);
    return *this;
  }
  /// What follows is in the dialog of this tag.
  Story& in_dialog(const std::string& tag) {
    tag_ = tag;
    return *this;
  }
  Story& repeat(double at, size_t step = 0) {
    steps.push_back({at, steps[step].from, steps[step].text});
    return *this;
  }
  Story& hear(double at, uint32_t status, const std::string& more = "", Side from = kCore) {
    return add(at, from, cat("SIP/2.0 ", status, " Phrase"), branch_, first_, method_,
               status != 100, more);
  }
  Story& ack(double at, bool of_failure = false) {
    return add(at, kAccess, "ACK sip:psap@example.net SIP/2.0", of_failure ? branch_ : "a", first_,
               "ACK", true);
  }
  Story& refused(double at, uint32_t status) { return hear(at, status).ack(at + 0.01, true); }
  Story& answered(double at) { return hear(at, 200).ack(at + 0.01); }
  Story& cancel(double at) {
    return add(at, kAccess, cat("CANCEL ", uri, " SIP/2.0"), branch_, first_, "CANCEL", false);
  }
  /// A request in the dialog, and its response unless `status` is 0.
  Story& within(double at, const std::string& method, uint32_t status = 200, Side from = kAccess) {
    const std::string branch = cat("d", ++sequence_);
    add(at, from, method + " sip:+491713920001@198.18.0.1 SIP/2.0", branch, sequence_, method,
        true);
    if (status == 0) return *this;
    return add(at + 0.01, from == kAccess ? kCore : kAccess, cat("SIP/2.0 ", status, " Phrase"),
               branch, sequence_, method, true);
  }

  std::string call_id = "call";
  std::string uri = "urn:service:sos";
  std::string from_uri = "sip:alice@ims.example.net";
  std::string headers = cat("P-Access-Network-Info: ", lte("26201"), "\r\n");
  std::vector<Step> steps;

 private:
  Story& add(double at, Side side, const std::string& line, const std::string& branch,
             uint32_t sequence, const std::string& method, bool tagged,
             const std::string& more = "") {
    steps.push_back(
        {at, side,
         cat(line, "\r\nVia: SIP/2.0/UDP 198.18.0.1;branch=z9hG4bK", branch, "\r\nFrom: <",
             from_uri, ">;tag=f\r\nTo: <", uri, tagged ? ">;tag=" + tag_ : ">",
             "\r\nCall-ID: ", call_id, "\r\nCSeq: ", sequence, ' ', method, "\r\n", more,
             more.find("\r\n\r\n") == std::string::npos ? "Content-Length: 0\r\n\r\n" : "")});
    return *this;
  }

  std::string method_;
  std::string branch_;
  std::string other_branch_;
  std::string tag_ = "t";
  uint32_t sequence_ = 0;
  uint32_t first_ = 0;
};

/// Two workers and a call tracker. One worker gets all that the phones send, and the other all that
/// the core does.
class TrackedRig : public Gate {
 public:
  explicit TrackedRig(const std::string& sections = "",
                      size_t capacity = control::CallTracker::kCapacity)
      : Gate(config_with(cat(R"(<workers count="2"/>)", kAllTunnels, sections)), 2),
        wire(must(dataplane::MemoryWire::create({plane->fixed().dataplane, 8192, 1024}))),
        tracking({control::CallRole::kWorkers, control::CallRole::kWorkers},
                 plane->shared().registrations, capacity) {
    for (const Side side : kSides)
      workers[side].emplace(wire->setup_for(side, tracking.attached_to(plane->shared())));
  }

  /// Returns how many frames have left the other port, and how many this one.
  std::pair<size_t, size_t> send(const FrameList& frames, Side from) {
    for (const Frame& frame : frames) {
      rte_mbuf* buffer = wire->pool().copy_of(as_bytes(frame));
      EXPECT_EQ(wire->put(from, from, {&buffer, 1}), 1U);
    }
    while (workers[from]->poll(now) != 0) {
    }
    if (plane->registration_cache() != nullptr) plane->registration_cache()->catch_up(now);
    return {take_frames(*wire, from == kAccess ? kCore : kAccess, from).size(),
            take_frames(*wire, from, from).size()};
  }

  /// From now on. The tracker catches up only between steps that are 20 ms apart, as its thread
  /// does.
  void play(const Story& story, Carrier carrier = {}) {
    for (const Side side : kSides) send(carrier.open(side), side);
    const Time start = now;
    for (const Story::Step& step : story.steps) {
      const Time at = start + std::chrono::round<Time>(std::chrono::duration<double>(step.seconds));
      if (at - now > std::chrono::milliseconds(20)) tracking.catch_up(at);
      now = at;
      send(carrier.write(step.text, step.from), step.from);
    }
  }

  void wait(Time time) { tracking.catch_up(now += time); }

  /// Plays it, and waits until nothing more can come of it.
  control::CallRecord record_of(const Story& story, const Carrier& carrier = {}) {
    tracking.lines.clear();
    play(story, carrier);
    wait(std::chrono::hours(3));
    const std::vector<control::CallRecord> records = tracking.records_of(story.call_id);
    EXPECT_EQ(records.size(), 1U);
    EXPECT_EQ(tracking.tracker.size(), 0U);
    return records.empty() ? control::CallRecord() : records[0];
  }

  std::unique_ptr<dataplane::MemoryWire> wire;
  Tracking tracking;
  std::array<std::optional<dataplane::Worker>, 2> workers;
};

}  // namespace sosgate::test
