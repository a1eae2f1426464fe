#pragma once

#include "sosgate/base/expiring_set.h"
#include "sosgate/base/siphash.h"
#include "sosgate/net/address.h"
#include "sosgate/sip/message.h"

namespace sosgate {

/// One try of a caller's, as hashes. A phone may come back from another address and without its
/// name, so it is known in several ways. Each is 0 if the request does not tell.
struct CallAttempt {
  uint64_t device = 0;
  uint64_t identity = 0;
  uint64_t place = 0;    // counts only where the other two are missing
  uint64_t request = 0;  // the same in a retransmission, and at a P-CSCF's next E-CSCF
  bool is_repeated = false;
};

/// The callers who have lately had a 380. All workers and the proxy share one, without locks.
class RedirectedCallers {
 public:
  [[gnu::noinline]] CallAttempt attempt_of(sip::Message& request, const net::Address& source,
                                           Time now) const;
  /// The caller's other attempts are repeated until `end`.
  [[gnu::noinline]] void add(const CallAttempt& redirected, Time end);

 private:
  HashKey key_ = HashKey::random();
  /// The callers, and the first attempt of each.
  ExpiringSet known_{1 << 19};
};

}  // namespace sosgate
