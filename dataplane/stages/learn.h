#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Stands in the engine's place for messages from the core: all pass, admission hears of each
/// response, and each 200 to a REGISTER is copied to the registrar.
class Learn {
 public:
  /// `registrar` is null if registrations are not learned.
  Learn(RegistrarQueue* registrar, size_t reader, WorkerCounters& counters)
      : registrar_(registrar), reader_(reader), counters_(counters) {}

  void from(const Round& round, std::span<Case> cases);

 private:
  bool may_register(const Case& each) const;
  void learn_registration(Case& response, Time now);

  RegistrarQueue* registrar_;
  size_t reader_;
  WorkerCounters& counters_;
};

}  // namespace sosgate::dataplane
