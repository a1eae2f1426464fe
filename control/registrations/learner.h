#pragma once

#include "control/registrations/doubt.h"
#include "control/registrations/expected_contacts.h"
#include "control/registrations/ue_matcher.h"

namespace sosgate::control {

/// Keeps the table up to date with the REGISTERs that pass and their 200s (RFC 3261 §10.3).
class Learner {
 public:
  Learner(const UeKeys& keys, UeTable& table, UeMatcher& matcher, Doubt& doubt,
          RegistrationCounters& counters)
      : keys_(keys),
        table_(table),
        matcher_(matcher),
        doubt_(doubt),
        counters_(counters),
        expected_(keys) {}

  /// From any thread, without a lock.
  void on_register(const sip::Headers& request, const net::Address& source);
  /// From the table's writer. The 200 went to `phone`. Returns the key of the record that it has
  /// stored, or 0.
  uint64_t on_response(const sip::Headers& response, const net::Endpoint& phone, const Seen* seen,
                       Time now);

 private:
  const UeKeys& keys_;
  UeTable& table_;
  UeMatcher& matcher_;
  Doubt& doubt_;
  RegistrationCounters& counters_;
  ExpectedContacts expected_;
};

}  // namespace sosgate::control
