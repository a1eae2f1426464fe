#pragma once

#include <map>
#include <vector>

#include "cli/capture/unread.h"
#include "control/status.h"
#include "sosgate/engine/engine.h"

namespace sosgate::cli {

/// Looks at a capture's frames as if everything were guarded, for where an emergency request could
/// have gone unseen. Its memory is fixed.
class Survey {
 public:
  /// It reads `snapshot` as reader 0.
  explicit Survey(const Snapshot& snapshot) : snapshot_(snapshot) {}

  void look_at(Bytes frame, Side side);
  /// After the last frame. Where no emergency was `found`, it also tells of lesser doubts.
  std::vector<Unread> findings(const control::Json& totals, bool found);

 private:
  /// Packets of one kind, and what the first few are of.
  struct Tally {
    void add(const std::string& name, bool is_urgent = false);
    /// `3 packets (a, b)`, and how many of them look like emergencies.
    std::string text(std::string_view one, std::string_view many) const;

    uint64_t packets = 0;
    uint64_t urgent = 0;
    std::map<std::string, uint64_t> names;
  };

  struct Datagram {
    uint64_t id = 0;
    bool has_start = false;  // of what may be SIP
    bool has_end = false;
    bool urgent = false;
  };

  Datagram& datagram_of(const net::Packet& fragment);
  void close(Datagram& datagram);
  void look_at_request(Bytes frame, const framing::Contents& contents, Side side);
  void look_at_start_of_esp(const framing::Contents& fragment, Side side);
  void look_at_other(Bytes frame, const framing::Contents& contents, Side side);
  bool is_guarded(const framing::Contents& contents) const;
  bool may_be_from_phone(const net::Packet& packet) const;
  size_t slot_of(const net::Address& phone) const {
    return net::hash_of(phone, 0) % phones_.size();
  }
  bool reaches_the_worker(Bytes frame) const;
  Unread not_inspected(const control::Json& totals) const;
  bool is_tls_for_sip(const framing::Contents& segment) const;
  bool looks_urgent() { return engine_.looks_urgent(snapshot_, *message_); }

  const Snapshot& snapshot_;
  Engine engine_{{}};
  Guards everyone_;
  std::unique_ptr<sip::Message> message_ =
      std::make_unique<sip::Message>();                               // of the frame in hand
  std::vector<Datagram> datagrams_ = std::vector<Datagram>(1 << 16);  // by hash
  uint64_t requests_ = 0;                                             // for a guard
  std::vector<bool> phones_ = std::vector<bool>(1 << 23);             // that sent those, by hash
  // What the worker counts as not inspected, and is plainly no SIP.
  uint64_t other_tcp_ = 0;
  uint64_t stun_ = 0;
  Tally unguarded_;
  Tally from_guard_;
  Tally urgent_from_guard_;
  Tally encrypted_;
  Tally tls_;
  Tally tunnels_;
  Tally first_fragments_;
};

}  // namespace sosgate::cli
