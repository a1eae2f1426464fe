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

  void on(const Round& round, Side side, const Parcel& parcel) {
    if (round.tracing) [[unlikely]] {
      trace(round, side, parcel);
    } else if (parcel.held != nullptr && parcel.held->verdict.is_notable() &&
               observer_ != nullptr) {
      observer_->on_verdict(round.snapshot, *parcel.held, round.now);
    }
  }

 private:
  [[gnu::noinline]] void trace(const Round& round, Side side, const Parcel& parcel) {
    Case* const held = side == kAccess ? parcel.held : nullptr;
    if (held != nullptr && held->message.is_request())
      observer_->on_verdict(round.snapshot, *held, round.now);
    // A segment is shown for its last message, and again for each other that is notable.
    if (!parcel.owns_frames() && (held == nullptr || !held->verdict.is_notable())) return;
    const Reason reason = parcel.reason(side);
    if (parcel.frames.empty()) observer_->on_frame(round.snapshot, {}, 0, held, reason, round.now);
    for (size_t n = 0; n < parcel.frames.size(); ++n)
      observer_->on_frame(round.snapshot, reader_.read(parcel.frames[n]), n, held, reason,
                          round.now);
  }

  Observer* observer_;
  FrameReader reader_;
};

}  // namespace sosgate::dataplane
