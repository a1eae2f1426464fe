#pragma once

#include "control/calls/record.h"
#include "sosgate/engine/call_feed.h"

namespace sosgate::control {

/// Names the transaction of a message, or the one that it cancels.
inline uint64_t key_of_transaction(const sip::Headers& headers) {
  return SipHash<1, 3>({})
      .add(sip::Via::parse(headers.first<sip::kVia>()).branch)
      .add(sip::Sequence::parse(headers.first<sip::kCSeq>()).number)
      .finish();
}

/// What a feed tells the tracker. The views last until the next is taken from that feed.
struct CallEvent {
  enum class Kind : uint8_t { kOpening, kMessage, kAttempt, kResponse, kRescue };

  /// The part that is copied as it is.
  struct Head {
    Sighting sighting;  // unless there is a message, only the call and the time
    Kind kind = Kind::kMessage;
    // Of an opening.
    CallFeed::Handling handling;
    Registered registration = Registered::kNone;
    bool is_test = false;
    // Of an attempt and its responses.
    uint64_t attempt = 0;
    uint32_t status = 0;
    // Of a rescue.
    uint64_t transaction = 0;
    uint32_t sequence = 0;
  };

  Head head;
  CallRole role = CallRole::kWorkers;
  // Of an opening.
  std::string_view dialled;
  std::string_view service;
  std::string_view identities;  // as in a `Registration`

  std::string_view text;  // the message, or an attempt's hop
};

}  // namespace sosgate::control
