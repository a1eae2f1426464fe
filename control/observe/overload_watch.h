#pragma once

#include <array>
#include <string>
#include <vector>

#include "sosgate/overload/admission.h"

namespace sosgate::control {

/// Tells the log when a server becomes overloaded, silent or unheard, and when it is calm again.
class OverloadWatch {
 public:
  /// The lines for what has changed since the last look.
  std::vector<std::string> look(const Admission& admission);

 private:
  std::vector<std::array<Limiter::State, kLanes.size()>> seen_;
};

}  // namespace sosgate::control
