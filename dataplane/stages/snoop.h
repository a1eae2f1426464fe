#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Stands in the engine's place for messages from the core: all pass, admission hears of each
/// response, and each 200 to a REGISTER is copied to the registrar.
class Snoop {
 public:
  /// `registration_cache` is null if registrations are not learned.
  Snoop(RegistrationQueue* registration_cache, size_t reader, WorkerCounters& counters)
      : registration_cache_(registration_cache), reader_(reader), counters_(counters) {}

  void from(const PollContext& poll, std::span<MessageContext> contexts);

 private:
  bool may_register(const MessageContext& each) const;
  void learn_registration(MessageContext& response, Time now);

  RegistrationQueue* registration_cache_;
  size_t reader_;
  WorkerCounters& counters_;
};

}  // namespace sosgate::dataplane
