#pragma once

#include "proxy/fork_policy.h"
#include "sosgate/base/expiring_set.h"
#include "sosgate/engine/call_feed.h"

namespace sosgate::proxy {

/// Copies a role's emergency calls to the call tracker: the messages on both legs, and each attempt
/// at a hop. It knows a call by its Call-ID and the caller's tag.
class CallTap {
 public:
  /// `feed` may be null.
  CallTap(CallFeed* feed, const sip::Listener& listener) : feed_(feed), listener_(listener) {}

  /// For an initial request that is an emergency call or a test call. False if it was not taken.
  bool on_request(const Snapshot& snapshot, MessageContext& request, const Flow& source,
                  bool is_answered, Time now);
  /// For every message that comes or goes.
  void on_message(Stack::Direction direction, std::string_view text, const Flow& peer, Time now);

  /// The call that an initial request has opened; 0 if none.
  uint64_t call_of(const Message& request, Time now) const;
  void on_attempt(uint64_t call, TransactionId attempt, const Target& target, Time now);
  void on_response(uint64_t call, TransactionId attempt, const sipstack::Response& heard, Time now);

 private:
  using Seconds = ExpiringSet::Seconds;

  uint64_t key_of(std::string_view call_id, std::string_view tag) const {
    return KeyedHash(key_).add(call_id).add(tag).finish();
  }
  Sighting sighting_of(uint64_t call, Stack::Direction direction, const Flow& peer, Time now) const;
  void follow(uint64_t call, Seconds end);
  /// By a message to the caller.
  void renew(uint64_t call, Seconds now);

  CallFeed* feed_;
  const sip::Listener& listener_;
  const HashKey key_ = HashKey::random();
  ExpiringSet followed_{1 << 17};
  Seconds latest_ = 0;  // no call is followed beyond it
  sip::Message message_;
};

}  // namespace sosgate::proxy
