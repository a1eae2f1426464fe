#pragma once

#include "dataplane/stages/batch.h"
#include "sosgate/engine/call_feed.h"

namespace sosgate::dataplane {

/// Copies the messages of emergency calls to the call tracker. It keeps nothing: the priority table
/// tells which calls those are, so an ordinary message never comes here.
class CallTap {
 public:
  /// `feed` may be null.
  CallTap(CallFeed* feed, const PriorityTable& priorities) : feed_(feed), priorities_(priorities) {}

  /// For a request with an emergency verdict that passes, within the flood limits or not.
  [[gnu::noinline]] void on_forwarded(const PollContext& poll, MessageContext& request,
                                      bool admitted);
  /// For a request to a test URN that passes. False if its call is not to be followed.
  [[gnu::noinline]] bool on_test(const PollContext& poll, MessageContext& request);
  /// For any other message of a call that is followed.
  [[gnu::noinline]] void on_message(const PollContext& poll, Side side, uint64_t call,
                                    const framing::Contents& arrival, sip::Message& message);

  /// Before its answer overwrites a request. Gives what `on_answered` needs, if it is a call's.
  std::optional<Sighting> before_answer(const PollContext& poll, MessageContext& request) {
    const bool is_call = request.verdict.call != nullptr || request.verdict.is_test;
    if (feed_ == nullptr || !is_call || !feed_->admit(poll.snapshot, request, true, poll.now))
      return std::nullopt;
    return open(poll, request, true);
  }
  /// For a request or a refusal. Gives what `on_answered` needs, if its call is followed.
  [[gnu::noinline]] std::optional<Sighting> on_rescue_due(const PollContext& poll,
                                                          MessageContext& message);
  [[gnu::noinline]] void on_answered(Sighting answered, const Verdict& verdict);

 private:
  uint64_t call_of(MessageContext& message) const;
  [[gnu::noinline]] std::optional<Sighting> open(const PollContext& poll, MessageContext& request,
                                                 bool is_answered);

  CallFeed* feed_;
  const PriorityTable& priorities_;
};

}  // namespace sosgate::dataplane
