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

  // The same in steps, between which other engines may take theirs.
  /// Reads the first line. True if the verdict is `waiting` for the headers.
  bool begin(const Snapshot& snapshot, const net::Packet& packet);
  /// The same for a first fragment. False, with nothing begun, unless it has a whole start line.
  bool begin_part(const Snapshot& snapshot, const net::Packet& first_fragment);
  /// After that, if `waiting`: `line().rest`, with the other fragments joined to it.
  void continue_in(std::string_view rest) { line_.rest = rest; }
  bool waiting() const { return next_ != Next::kNothing; }
  void read_headers() {
    headers_.index(line_.rest);
    has_headers_ = true;
  }
  /// What is to be looked up among the registrations next, if anything.
  Enquiry* enquiry();
  void finish(const Snapshot& snapshot, Time now);
  Reason verdict() const { return verdict_; }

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
  const sip::Headers& headers() {
    if (!has_headers_) headers_.parse(line_.rest);
    has_headers_ = true;
    return headers_;
  }

  // After a reason whose fate is to answer.
  std::string_view response() const { return response_; }
  uint16_t response_port() const { return response_port_; }
  net::ReplyFrames frames(const net::Packet& request, uint16_t mtu, bool can_offload);

  /// Writes the 380 for `call()`, whatever the policy said: for a call that cannot be carried.
  Reason redirect(const Snapshot& snapshot) { return answer(snapshot, Reason::kRedirectPolicy); }

 private:
  /// The kind of request whose headers are yet to be judged.
  enum class Next : uint8_t { kNothing, kAck, kRegister, kListed, kSuspect, kMetered };

  void forget() { is_request_ = has_headers_ = is_call_ = urgent_ = false; }
  Reason decide_rest(const Snapshot& snapshot, Time now);
  Reason begin_datagram(const Snapshot& snapshot, const net::Packet& packet);
  Reason begin_message(const Snapshot& snapshot, std::string_view message);
  bool needs_registration() const;
  bool is_metered(const Snapshot& snapshot) const;
  std::optional<std::string_view> read_to_tag();
  bool registers_for_emergency();
  Reason decide_ack(const Snapshot& snapshot);
  Reason decide_register();
  Reason decide_ordinary(const Snapshot& snapshot, Time now);
  Reason decide_listed(const Snapshot& snapshot, Time now);
  Reason apply_policy(const Snapshot& snapshot) const;
  const reply::Template& form_for(const Snapshot& snapshot, Reason reason);
  Reason answer(const Snapshot& snapshot, Reason reason);

  Parts parts_;
  bool is_request_ = false;
  bool has_headers_ = false;
  bool is_call_ = false;
  bool urgent_ = false;
  bool between_hosts_ = true;
  Next next_ = Next::kNothing;
  Reason verdict_ = Reason::kOrdinary;
  uint16_t guarded_port_ = 0;
  uint16_t response_port_ = 0;
  uint32_t datagram_id_ = 0;
  net::Endpoint source_;
  sip::StartLine line_;
  Dialled dialled_;
  Enquiry enquiry_;
  EmergencyCall call_;
  reply::Transaction transaction_;
  reply::ResponseWriter writer_;
  std::string_view response_;
  sip::Headers headers_{};  // written now, so that the first request meets no page fault
};

}  // namespace sosgate
