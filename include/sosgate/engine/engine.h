#pragma once

#include <string_view>

#include "sosgate/engine/reasons.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/net/packet.h"
#include "sosgate/net/reply_frames.h"
#include "sosgate/overload/ceiling.h"
#include "sosgate/reply/response_writer.h"
#include "sosgate/sip/start_line.h"

namespace sosgate {

/// An emergency request, and what in the configuration decided it.
struct EmergencyCall : Circumstances {
  const ListEntry* entry = nullptr;  // none for a service URN
  size_t rule = 0;
  bool schema_version_unlisted = false;
};

/// Decides what becomes of a message from the access side. Once built it does no I/O and allocates
/// nothing. One thread uses one engine; what it tells of a message lasts until the next one.
class Engine {
 public:
  struct Parts {
    size_t reader = 0;  // this thread's index in every snapshot
    Registrations* registrations = nullptr;
    Ceiling* ceiling = nullptr;
  };

  explicit Engine(const Parts& parts) : parts_(parts) {}

  Reason decide(const Snapshot& snapshot, std::string_view message, const net::Endpoint& source,
                Time now);
  /// The same for a whole IP datagram, guarded or not.
  Reason decide(const Snapshot& snapshot, const net::Packet& packet, Time now);

  /// Whether the first fragment of a datagram may belong to an emergency, in any network.
  bool looks_urgent(const Snapshot& snapshot, const net::Packet& first_fragment);

  /// The last message, if it was an emergency request.
  const EmergencyCall* call() const { return is_call_ ? &call_ : nullptr; }
  /// Whether the last message, or its answer, is due priority.
  bool urgent() const { return urgent_; }

  bool is_request() const { return is_request_; }

  // Of the last request. The headers are read only when a decision depends on them.
  const sip::StartLine& line() const { return line_; }
  const net::Endpoint& source() const { return source_; }
  bool has_headers() const { return has_headers_; }
  const sip::Headers& headers() {
    if (!has_headers_) headers_.parse(line_.rest);
    has_headers_ = true;
    return headers_;
  }

  // After a reason whose fate is to answer.
  std::string_view response() const { return response_; }
  uint16_t response_port() const { return transaction_.via.response_port(source_.port); }
  net::ReplyFrames frames(const net::Packet& request, uint16_t mtu, bool can_offload);

  /// Writes the 380 for `call()`, whatever the policy said: for a call that cannot be carried.
  Reason redirect(const Snapshot& snapshot, Reason reason, Action action);

 private:
  void forget() { is_request_ = has_headers_ = is_call_ = urgent_ = false; }
  std::optional<std::string_view> read_to_tag();
  bool registers_for_emergency();
  Reason decide_ack(const Snapshot& snapshot);
  Reason decide_register();
  Reason decide_ordinary(const Snapshot& snapshot, Time now);
  Reason decide_listed(const Snapshot& snapshot, const Dialled& dialled, Time now);
  Reason apply_policy(const Snapshot& snapshot);
  Reason answer(const Snapshot& snapshot, Reason reason, const reply::Template& form);

  Parts parts_;
  bool is_request_ = false;
  bool has_headers_ = false;
  bool is_call_ = false;
  bool urgent_ = false;
  net::Endpoint source_;
  uint16_t guarded_port_ = 0;
  sip::StartLine line_;
  sip::Headers headers_;
  EmergencyCall call_;
  reply::Transaction transaction_;
  reply::ResponseWriter writer_;
  std::string_view response_;
  uint32_t datagram_id_ = 0;
};

}  // namespace sosgate
