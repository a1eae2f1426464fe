#pragma once

#include <memory>
#include <vector>

#include "sosgate/engine/snapshot.h"

namespace sosgate::control {

/// Owns the `Tables`. Each takes memory only from the first configuration that needs it on.
class TableStore {
 public:
  explicit TableStore(size_t readers) : readers_(readers) {}

  Tables tables_for(const GateSettings& gate);

 private:
  size_t readers_;
  std::unique_ptr<Admission> admission_;
  std::unique_ptr<RedirectedCallers> redirected_;
  std::unique_ptr<ForwardedInvites> forwarded_;
  std::vector<FloodGuard> resource_priority_floods_;
};

}  // namespace sosgate::control
