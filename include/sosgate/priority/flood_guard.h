#pragma once

#include <array>
#include <cstdint>

#include "sosgate/base/large_vector.h"
#include "sosgate/base/rate.h"
#include "sosgate/base/siphash.h"
#include "sosgate/net/address.h"
#include "sosgate/sip/headers.h"

namespace sosgate {

/// Tells which emergency requests keep their priority. One phone has an allowance; so has one
/// source address, because a flood can pose as many phones. Of that one, those go first who are
/// told apart by what is hardest for a phone to vary. Each worker has its own guard.
class FloodGuard {
 public:
  FloodGuard() : key_(HashKey::random()), sets_(kSets) {}

  [[gnu::noinline]] bool admit(const Rate& phone_rate, const Rate& source_rate,
                               const sip::Headers& request, const net::Endpoint& source, Time now);
  /// For a request whose headers cannot be read.
  bool admit(const Rate& source_rate, const net::Address& source, Time now);
  /// For what follows a request, where `owner` is the hash of a call, a flow or a source.
  bool take(const Rate& rate, uint64_t owner, Time now, size_t count = 1);
  void prefetch(uint64_t owner) const { sosgate::prefetch(&sets_[owner % kSets]); }

 private:
  static constexpr size_t kSets = 1 << 13;

  struct Bucket {
    uint64_t owner = 0;
    Time full_at{};
  };

  /// `rank` is 0 for those who go first.
  bool take_from_source(const Rate& rate, const net::Address& source, size_t rank, Time now);
  Bucket& bucket_of(uint64_t owner, Time now);

  HashKey key_;
  LargeVector<std::array<Bucket, 4>> sets_;
};

}  // namespace sosgate
