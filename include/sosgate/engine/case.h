#pragma once

#include <string_view>

#include "sosgate/emergency/lists.h"
#include "sosgate/emergency/policy.h"
#include "sosgate/engine/reasons.h"
#include "sosgate/framing/framing.h"
#include "sosgate/net/reply_frames.h"
#include "sosgate/reply/response_writer.h"
#include "sosgate/sip/message.h"

namespace sosgate {

/// An emergency request, and what in the configuration decided it.
struct EmergencyCall : Circumstances {
  const ListEntry* entry = nullptr;  // none for a service URN
  size_t rule = 0;
  bool schema_version_unlisted = false;
};

struct Verdict {
  Reason reason = Reason::kOrdinary;
  bool urgent = false;                  // the message, or its answer, is due priority
  const EmergencyCall* call = nullptr;  // of an emergency request
  // With a reason whose fate is to answer.
  uint16_t response_port = 0;
  uint32_t transaction = 0;  // a hash that no caller can foresee
  std::string_view response;

  /// An emergency, or due an answer.
  bool is_notable() const { return call != nullptr || urgent || fate_of(reason) == Fate::kAnswer; }
};

/// All that is known of one message. Its views last as long as the message's bytes and the
/// snapshot, and until the case is opened again. It is large, so keep one and use it many times.
class Case {
 public:
  Case() = default;
  Case(const Case&) = delete;
  Case& operator=(const Case&) = delete;

  /// For a message from a socket or a file.
  void open(std::string_view text, const net::Endpoint& sender) {
    message.open(text);
    source = sender;
    arrival = nullptr;
  }
  /// For one in frames. `pieces` is null unless `contents` shows only its start.
  void open(const framing::Contents& contents, sip::Message::Pieces* pieces = nullptr) {
    message.open(contents.text, pieces);
    source.address = contents.packet.source;
    source.port = contents.source_port;
    arrival = &contents;
  }

  /// For a message in frames whose fate is to be answered. `id` is that of the IP datagram.
  net::ReplyFrames reply(uint32_t id, uint16_t mtu, bool can_offload) const {
    return {arrival->packet,
            verdict.response,
            {arrival->destination_port, verdict.response_port, mtu, id, can_offload}};
  }

  net::Endpoint source;
  const framing::Contents* arrival = nullptr;  // of the frame that completed it
  Verdict verdict;

 private:
  friend class Engine;

  Dialled dialled_;
  Enquiry enquiry_;
  EmergencyCall call_;
  reply::Transaction transaction_;  // on the stack it would be cleared for each response
  reply::ResponseWriter writer_;

 public:
  sip::Message message;  // last, since its index is long
};

}  // namespace sosgate
