#pragma once

#include <cstdint>

#include "proxy/sipstack.h"

namespace sosgate::proxy {

/// A proxy's part in session timers (RFC 4028 §8), for one INVITE or UPDATE.
class SessionTimer {
 public:
  SessionTimer() = default;
  /// Asks for an interval of `wanted` seconds at most, unless that is 0.
  SessionTimer(Message& request, uint32_t wanted);

  /// The interval that a 2xx settles on; 0 if neither side will refresh the session.
  uint32_t settle(Message& response) const;

 private:
  uint32_t asked_ = 0;
  bool caller_can_refresh_ = false;
};

}  // namespace sosgate::proxy
