#pragma once

#include "sosgate/engine/message_context.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/priority/priority_table.h"

namespace sosgate {

/// Sends a caller another way when the core is silent, or refuses a call that the phone may not
/// know for an emergency (TS 24.229 §5.2.10.5, case 1). It has no timer and no opinion of the
/// core's health: a caller on UDP retransmits only while it has heard nothing. It also notes who
/// gets a 380 from the core. All that it knows is in the snapshot's `forwarded`, which must be
/// there.
class Rescuer {
 public:
  Rescuer(const Snapshot& snapshot, Time now)
      : snapshot_(snapshot), invites_(*snapshot.forwarded), now_(now) {}

  /// For any message from the access side that passes. True if it is an INVITE that may be
  /// rescued.
  [[gnu::noinline]] bool on_passed(MessageContext& message, bool has_priority) const;
  /// For any from there. True if the core has been silent to it for too long: it is then due an
  /// answer.
  [[gnu::noinline]] bool review_request(MessageContext& request) const;
  /// For a response from the core, or its first fragment. True if a 380 is due in its place. It
  /// then has that verdict, and the caller as its `source`.
  [[gnu::noinline]] bool review_response(MessageContext& response) const;

 private:
  using Seconds = ForwardedInvites::Seconds;

  Seconds second() const { return ExpiringSet::second_of(now_); }
  /// Of a transaction that does not ring.
  Seconds end() const { return second() + PriorityTable::kTransaction; }
  bool is_to_be_replaced(const ForwardedInvites::Found& found, MessageContext& response) const;
  std::string_view write_380(const ForwardedInvite& invite, MessageContext& refusal) const;

  const Snapshot& snapshot_;
  ForwardedInvites& invites_;
  Time now_;
};

}  // namespace sosgate
