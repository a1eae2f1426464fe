#pragma once

#include "sosgate/base/expiring_set.h"
#include "sosgate/overload/window.h"

namespace sosgate {

/// Which phones a server has challenged, and which it has registered. Only its responses earn a
/// higher class, since a phone can write what it likes.
class AdmissionClasses {
 public:
  /// Keyed hashes.
  struct Keys {
    uint64_t call = 0;  // of the server, the phone's address and the Call-ID
    uint64_t host = 0;  // of the server and the phone's address
  };

  AdmissionClasses() : challenges_(1 << 18), registered_(1 << 21) {}

  /// A phone keeps the Call-ID in its answer and in its refreshes (RFC 3261 §8.1.3.5, §10.2.4).
  AdmissionClass of_request(const Keys& keys, bool registers, Time now) const;
  void prefetch(const Keys& keys, bool registers) const {
    challenges_.prefetch(keys.call);
    if (registers) registered_.prefetch(keys.call);
  }
  bool knows(uint64_t host, Time now) const;

  /// `host` is 0 unless connections are classed too.
  void on_response(const Keys& keys, bool registers, uint32_t status, Time now);
  /// Gives one further request of the call the class of an answer.
  void expect_answer(const Keys& keys, Time now);
  void on_answer(const Keys& keys, Time now) {
    challenges_.limit(keys.call, ExpiringSet::second_of(now));
  }

 private:
  ExpiringSet challenges_;
  ExpiringSet registered_;
};

}  // namespace sosgate
