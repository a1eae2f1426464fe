#pragma once

#include "sosgate/engine/message_context.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/priority/priority_table.h"

namespace sosgate {

/// Sends a caller another way when the core is silent, or refuses a call that the phone may not
/// know for an emergency (TS 24.229 §5.2.10.5, case 1). It has no timer and no opinion of the
/// core's health: a caller on UDP retransmits only while it has heard nothing. It also notes who
/// gets a 380 from the core. Each worker has its own, and asks it only under a snapshot that has
/// `forwarded`.
class Rescuer {
 public:
  explicit Rescuer(const PriorityTable& priorities) : priorities_(priorities) {}

  /// For any message from the access side that passes.
  [[gnu::noinline]] static void on_passed(const Snapshot& snapshot, MessageContext& message,
                                          bool has_priority, Time now);
  /// For an emergency request. True if the core has been silent for too long: it is then due an
  /// answer.
  [[gnu::noinline]] static bool review_request(const Snapshot& snapshot, MessageContext& request,
                                               Time now);
  /// For a response from the core, or its first fragment. True if a 380 is due in its place. It
  /// then has that verdict, and the caller as its `source`.
  [[gnu::noinline]] bool review_response(const Snapshot& snapshot, MessageContext& response,
                                         Time now) const;

 private:
  bool is_to_be_replaced(const Snapshot& snapshot, const ForwardedInvites::Found& found,
                         MessageContext& response, Time now) const;

  const PriorityTable& priorities_;
};

}  // namespace sosgate
