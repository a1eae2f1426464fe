#pragma once

#include <string_view>

#include "sosgate/counters/reasons.h"
#include "sosgate/emergency/lists.h"
#include "sosgate/emergency/policy.h"
#include "sosgate/emergency/redirected_callers.h"
#include "sosgate/framing/framing.h"
#include "sosgate/net/reply_frames.h"
#include "sosgate/overload/admission.h"
#include "sosgate/reply/response_writer.h"
#include "sosgate/sip/message.h"

namespace sosgate {

/// An emergency request, and what in the configuration decided it.
struct EmergencyCall : Circumstances {
  const ListEntry* entry = nullptr;  // none for a service URN
  size_t rule = 0;                   // for a REGISTER that is rejected, among `register_rules`
  bool schema_version_unlisted = false;
  std::optional<CallAttempt> attempt;  // if a rule asks for it
};

struct Verdict {
  Reason reason = Reason::kOrdinary;
  bool urgent = false;   // the message, or its answer, is due priority
  bool is_test = false;  // a request to a test URN, which is ordinary but for its record
  uint16_t due = 0;      // the status of an answer that cannot be sent, so that the request passes
  const EmergencyCall* call = nullptr;  // of an emergency request
  // If its fate is to be answered.
  uint16_t response_port = 0;
  uint32_t transaction = 0;  // a hash that no caller can predict
  std::string_view response;

  /// What its frame counts under.
  Reason counted() const {
    return due != 0 && fate_of(reason) == Fate::kAnswer ? Reason::kReadOnly : reason;
  }
  Fate fate() const { return due != 0 ? Fate::kPass : fate_of(reason); }
  /// An emergency, or due an answer.
  bool is_notable() const { return call != nullptr || urgent || fate_of(reason) == Fate::kAnswer; }
};

/// All that is known of one message. Its views last as long as the message's bytes and the
/// snapshot, and until the context is opened again. It is large, so keep one and use it many times.
class MessageContext {
 public:
  MessageContext() = default;
  MessageContext(const MessageContext&) = delete;
  MessageContext& operator=(const MessageContext&) = delete;

  /// For a message from a socket or a file. `next_hop` is where it goes unless it is an emergency
  /// call.
  void open(std::string_view text, const net::Endpoint& sender,
            const net::Endpoint& next_hop = {}) {
    message.open(text);
    source = sender;
    next_hop_ = next_hop;
    is_previewed_ = false;
    arrival = nullptr;
    is_on_new_connection = false;
  }
  /// For one in frames. `pieces` is null unless `contents` shows only its start.
  void open(const framing::Contents& contents, sip::Message::Pieces* pieces = nullptr) {
    message.open(contents.text, pieces);
    source.address = contents.packet.source;
    source.port = contents.source_port;
    arrival = &contents;
    is_on_new_connection = false;
  }

  /// For a message in frames whose fate is to be answered. `id` is that of the IP datagram.
  net::ReplyFrames reply(uint32_t id, uint16_t mtu, bool can_offload) const {
    const bool goes_back = message.is_request();
    net::ReplyFrames frames(arrival->packet, verdict.response,
                            {goes_back ? arrival->destination_port : arrival->source_port,
                             verdict.response_port, mtu, id, can_offload});
    if (!goes_back) [[unlikely]] {
      frames.turn_round();
    }
    return frames;
  }

  // Of the request. A refusal that is rescued stands for its INVITE, and To for the Request-URI.
  bool names_request() const { return message.is_request() || is_rescue(verdict.reason); }
  std::string_view method() const {
    return message.is_request() ? message.line().method_name : "INVITE";
  }
  std::string_view uri() {
    return message.is_request() ? message.line().uri
                                : sip::first_uri(message.headers().first<sip::kTo>());
  }

  /// Null for a message from a socket or a file.
  const framing::Carried* carried() const {
    return arrival != nullptr ? &arrival->carried : nullptr;
  }
  /// Whether a worker has found it inside TCP, ESP or a tunnel.
  bool is_wrapped() const { return arrival != nullptr && !arrival->carried.is_plain_udp(); }
  bool is_read_only() const { return is_wrapped() && !is_on_new_connection; }
  /// Its connection has turned out to have a past, after the verdict.
  void make_read_only() {
    is_on_new_connection = false;
    if (verdict.fate() == Fate::kAnswer) verdict.due = status_of(verdict.reason);
  }

  /// Of a request, as admission names it.
  net::Endpoint server() const {
    return arrival != nullptr ? net::Endpoint{arrival->packet.destination, 0} : next_hop_;
  }

  net::Endpoint source;
  const framing::Contents* arrival = nullptr;  // of the frame that completed it
  /// The only message so far of one of the `NewConnections`, which a worker may answer.
  bool is_on_new_connection = false;
  Verdict verdict;

 private:
  friend class Engine;
  friend class Rescuer;
  friend class RetransmissionFilter;

  void read_transaction() {
    const sip::Headers& headers = message.headers();
    transaction_.to = headers.first<sip::kTo>();
    has_transaction_ = transaction_.read(headers);
    transaction_text_ = headers.text().data();
  }
  /// Joining a message's pieces moves its headers.
  bool has_moved() { return message.headers().text().data() != transaction_text_; }

  net::Endpoint next_hop_;
  Dialled dialled_;
  bool is_previewed_ = false;  // for the next decision
  Lookup lookup_;
  EmergencyCall call_;
  const Choice* choice_ = nullptr;
  reply::Transaction transaction_;
  bool has_transaction_ = false;            // none of its headers is missing
  const char* transaction_text_ = nullptr;  // the headers that it points into
  uint64_t hash_ = 0;                       // of that, under the key of the tags
  Admission::Request request_;
  reply::ResponseWriter writer_;

 public:
  sip::Message message;  // last, since its index is long
};

}  // namespace sosgate
