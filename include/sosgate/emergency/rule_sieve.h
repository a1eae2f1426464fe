#pragma once

#include <immintrin.h>

#include <vector>

#include "sosgate/emergency/policy.h"

namespace sosgate {

/// Finds the rule for a call. It sketches the call in one register, so that one comparison rules
/// out nearly any rule that does not hold. `Conditions::hold_for` decides on the others.
class RuleSieve {
 public:
  explicit RuleSieve(const Policy& policy);

  /// `policy` is the one that it was made from.
  size_t first_rule_for(const Policy& policy, const Circumstances& call) const;

 private:
  /// A call that meets the rule has `bits` in its sketch, wherever `care` has ones.
  struct Pattern {
    __m128i bits;
    __m128i care;
  };

  static Pattern pattern_of(const Conditions& conditions);

  std::vector<Pattern> patterns_;
};

}  // namespace sosgate
