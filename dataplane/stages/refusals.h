#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/rescuer.h"

namespace sosgate::dataplane {

/// Shows the rescuer the core's responses, and finds the frames of a refusal that a 380 is to
/// replace. Fragments from the core do not wait. So the 380 takes the place of the first fragment
/// if that has all the headers, and else of the one that completes the datagram.
class Refusals {
 public:
  /// For a group from the core. Null unless it is due a 380; else it lasts until the next call.
  MessageContext* refusal_in(const PollContext& poll, const PacketGroup& group);
  /// The 380 has been sent in its place.
  void on_replaced(const PollContext& poll, const MessageContext& refusal);
  /// Whether a group is a further fragment of one that was replaced.
  bool is_remainder(const PollContext& poll, const PacketGroup& group);

 private:
  struct Replaced {
    uint64_t datagram = 0;  // its flow
    Time until{};
  };

  MessageContext* open_other_port(const PollContext& poll, const PacketGroup& group);
  Replaced& place_of(uint64_t datagram) { return replaced_[datagram / 2 % replaced_.size()]; }

  std::array<Replaced, 64> replaced_;
  framing::Contents contents_;  // of the next
  MessageContext other_port_;
};

}  // namespace sosgate::dataplane
