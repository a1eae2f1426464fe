#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Stands in the engine's place for messages from the core: all pass, admission hears of each
/// response, and each 200 to a REGISTER is copied to the registration cache.
class Snoop {
 public:
  /// `queue` is null if registrations are not learned.
  Snoop(RegistrationQueue* queue, size_t reader, WorkerCounters& counters)
      : queue_(queue), reader_(reader), counters_(counters) {}

  void from(const PollContext& poll, std::span<MessageContext> contexts);

  /// Whether a message, of which the end may be missing, could be a 200 to a REGISTER.
  static bool may_grant_registration(sip::Message& start);

 private:
  bool may_register(const MessageContext& each) const;
  void learn_registration(MessageContext& response, Time now);

  RegistrationQueue* queue_;
  size_t reader_;
  WorkerCounters& counters_;
};

}  // namespace sosgate::dataplane
