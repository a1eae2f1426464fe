#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Shows the observer each verdict, and during a trace each frame, before a response overwrites it.
class Report {
 public:
  /// `observer` may be null.
  explicit Report(Observer* observer) : observer_(observer) {}

  bool tracing() const { return observer_ != nullptr && observer_->wants_frames(); }

  void on(const PollContext& poll, Side side, const PacketGroup& group) {
    if (poll.tracing) [[unlikely]] {
      trace(poll, side, group);
    } else if (group.held != nullptr && group.held->verdict.is_notable() && observer_ != nullptr) {
      observer_->on_verdict(poll.snapshot, *group.held, poll.now);
    }
  }

 private:
  [[gnu::noinline]] void trace(const PollContext& poll, Side side, const PacketGroup& group) {
    const Reason reason = group.reason(side);
    MessageContext* const held = reason != Reason::kFromCore ? group.held : nullptr;
    if (held != nullptr && held->names_request())
      observer_->on_verdict(poll.snapshot, *held, poll.now);
    // A segment is shown for its last message, and again for each other that is notable.
    if (!group.owns_frames() && (held == nullptr || !held->verdict.is_notable())) return;
    if (group.frames.empty()) observer_->on_frame(poll.snapshot, {}, 0, held, reason, poll.now);
    for (size_t n = 0; n < group.frames.size(); ++n)
      observer_->on_frame(poll.snapshot, reader_.read(group.frames[n]), n, held, reason, poll.now);
  }

  Observer* observer_;
  FrameReader reader_;
};

}  // namespace sosgate::dataplane
