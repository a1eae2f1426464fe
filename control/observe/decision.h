#pragma once

#include "control/byte_queue.h"
#include "control/status.h"
#include "sosgate/engine/engine.h"

namespace sosgate::control {

/// `380`, `403`, `503`, `forward`, `pass` or `absorb`. `held` is null if there was no message.
std::string_view outcome_of(const MessageContext* held);

/// Copies a verdict off the fast path. `held` is null if there was no message; `frame` is for a
/// trace.
bool push_decision(ByteQueue& queue, MessageContext* held, Reason reason, const Snapshot& snapshot,
                   Time now, Bytes frame = {});

/// A verdict as it comes out of a queue.
class Decision {
 public:
  explicit Decision(std::string_view item);

  /// With `mask`, nothing in it identifies the caller: a pseudonym made with that key stands in.
  Json json(const HashKey* mask = nullptr) const;
  /// Since 1970.
  Time wall_time() const;
  std::string_view frame() const { return texts_.back(); }

  enum Text : uint8_t {
    kOutcome,
    kMethod,
    kUri,
    kFrom,
    kCallId,
    kDialled,
    kService,
    kAccess,
    kCell,
    kFrame,
    kTexts
  };

  struct Head {
    Time at;
    net::Endpoint source;
    Plmn plmn;
    uint32_t rule_line;
    uint32_t refusal;
    std::array<uint32_t, kTexts> sizes;
    std::optional<framing::Carried> carried;
    std::optional<bool> repeated;
    uint16_t due;
    Reason reason;
    Registered registration;
    bool request, call, roaming, monitor;
  };

 private:
  Head head_;
  std::array<std::string_view, kTexts> texts_;
};

}  // namespace sosgate::control
