#pragma once

#include "proxy/sipstack.h"

namespace sosgate::proxy {

/// Of the refusals of one request's branches, that which its sender gets (RFC 3261 §16.7, step 6).
class BestResponse {
 public:
  enum class Rank : uint8_t {
    kWithheld,  // the sender could do nothing with it
    kMendable,  // it goes back if no other target takes the request
    kDecisive   // no further target is tried
  };

  /// Among equals the first stays, and gains the challenges of the others (step 7).
  void offer(Rank rank, size_t branch, const Message& refusal);

  Rank rank() const { return rank_; }
  // Unless that is `kWithheld`.
  size_t branch() const { return branch_; }
  Message take() { return std::move(response_); }

 private:
  Rank rank_ = Rank::kWithheld;
  size_t branch_ = 0;
  Message response_;
};

}  // namespace sosgate::proxy
