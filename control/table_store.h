#pragma once

#include <memory>
#include <vector>

#include "sosgate/engine/dataplane_settings.h"
#include "sosgate/engine/snapshot.h"

namespace sosgate::control {

/// Owns the `Tables`. Each takes memory only from the first configuration that needs it on.
class TableStore {
 public:
  TableStore(size_t readers, const DataplaneSettings& dataplane)
      : readers_(readers),
        connections_(size_t{dataplane.workers} * dataplane.streams.connections) {}

  Tables tables_for(const GateSettings& gate);

 private:
  size_t readers_;
  size_t connections_;
  std::unique_ptr<Admission> admission_;
  std::unique_ptr<RedirectedCallers> redirected_;
  std::unique_ptr<ForwardedInvites> forwarded_;
  std::unique_ptr<stream::NewConnections> new_connections_;
  std::vector<FloodGuard> exemption_floods_;
};

}  // namespace sosgate::control
