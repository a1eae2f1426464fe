#pragma once

#include "sosgate/engine/message_context.h"
#include "sosgate/engine/snapshot.h"

namespace sosgate {

/// Where and when a message of an emergency call was seen.
struct Sighting {
  /// A worker sees one leg of a call, the caller's. A proxy also has a leg toward each hop.
  enum class Direction : uint8_t { kFromCaller, kToCaller, kToHop, kFromHop };

  uint64_t call = 0;  // the same for all its messages, on every worker
  Time at{};
  net::Endpoint source;
  net::Endpoint destination;
  framing::Carried carried;
  Direction direction = Direction::kFromCaller;
  bool is_partial = false;  // a first fragment, of which the whole may be seen later
  bool is_own = false;      // a worker's answer
};

/// One thread's way to the call tracker. No call waits or allocates. What is not taken is counted.
class CallFeed {
 public:
  /// What becomes of a call's initial request.
  struct Handling {
    bool is_answered = false;  // here
    uint16_t due = 0;          // the status that the verdict asks for, sent or not, but no rescue's
  };

  virtual ~CallFeed() = default;

  /// Whether such a request is a call or a message. An OPTIONS, say, is no call for help.
  static bool can_open(sip::Message& request) {
    const std::string_view method = request.line().method_name;
    return (method == "INVITE" || method == "MESSAGE") &&
           !request.headers().first<sip::kCallId>().empty() &&
           !sip::tag_of(request.headers().first<sip::kTo>());
  }

  /// Whether a request that nothing else holds to the flood limits `can_open` a call, and is within
  /// them.
  virtual bool admit(const Snapshot& snapshot, MessageContext& request, bool is_answered,
                     Time now) = 0;
  /// For a request that was found beyond them elsewhere.
  virtual void count_flood() = 0;
  /// An initial request, or a copy of one. False if there was no room.
  virtual bool open(const Sighting& sighting, MessageContext& request, Handling handling) = 0;
  /// Any other message of the call.
  virtual void add(const Sighting& sighting, const sip::Message::Parts& text) = 0;
  /// The transaction of that message is due a rescue, which a worker's own response to it then is.
  /// False if it was not taken.
  virtual bool add_rescue(uint64_t call, const sip::Headers& message, Time now) = 0;

  // A proxy's attempts. `status` is 0 if the hop cannot be reached, or the transaction timed out.
  virtual void add_attempt(uint64_t call, uint64_t attempt, std::string_view hop, Time now) = 0;
  virtual void add_response(uint64_t call, uint64_t attempt, uint32_t status, Time now) = 0;
};

}  // namespace sosgate
