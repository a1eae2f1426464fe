#pragma once

#include <absl/container/flat_hash_map.h>

#include <map>
#include <memory>
#include <vector>

#include "control/registrations/ue_record.h"
#include "proxy/sipstack.h"

namespace sosgate::proxy {

class UeFlowTable;

inline bool names_address(std::string_view uri, const net::Address& address) {
  return net::Address::parse(sip::Uri::parse(uri).address.host) == address;
}

/// A REGISTER that has been accepted.
struct RegistrationEvent {
  const control::UeRecord& phone;
  Flow flow;
  bool sos = false;
  bool is_first = false;  // of that phone
};

/// Where the phone of one call can be reached: the flows that it was last heard on (RFC 5626 §5.3).
/// The call's response contexts and dialogs share it.
class UeFlows {
 public:
  /// It is `direct` if no NAT keeps connections from it. `phone` is its registration, if known.
  UeFlows(UeFlowTable& all, const Flow& flow, bool direct, const control::UeRecord* phone,
          bool emergency, Time now);
  UeFlows(const UeFlows&) = delete;
  UeFlows& operator=(const UeFlows&) = delete;
  ~UeFlows();

  /// It has sent a request of this call on `flow`.
  void heard_on(const Flow& flow) { note(flow, false); }
  /// The other side has accepted a request of this call from another address, which did not say
  /// that it has moved.
  void accepted_from(const Flow& flow);
  bool is_at(const net::Address& address) const { return flows_[0].peer.address == address; }
  /// It has sent a response of this call from `source`; `again` if its ACK has not reached it.
  void answered_from(const Flow& source, bool again);
  /// Of its registration; 0 if it has none.
  uint64_t key() const { return key_; }
  bool is_direct() const { return direct_; }

  /// For a request, the best first. `named` is where its Contact or its route leads, which counts
  /// only at its own address.
  std::vector<Flow> flows(const Stack& stack, const std::optional<Flow>& named = {},
                          Time waited = {}) const;
  /// For a response to a request that came on `arrival`.
  Flow return_flow(const Flow& arrival, const Stack& stack) const;

 private:
  friend class UeFlowTable;

  void note(const Flow& flow, bool replaces);
  void on_registration(const RegistrationEvent& news, const Stack& stack);
  bool is_reachable(const Stack& stack) const;
  bool is_neighbours(const net::Endpoint& place, const Stack& stack) const;
  void pin(int change) const;

  UeFlowTable& all_;
  std::vector<Flow> flows_;  // the latest first, all at one address
  bool direct_;
  bool emergency_;
  // Of its registration.
  std::optional<std::multimap<uint32_t, UeFlows*>::iterator> place_;
  bool under_sos_ = false;
  bool is_symmetric_ = false;  // it listens at the port that it sends from
  uint64_t key_ = 0;
  uint32_t call_id_ = 0;
  uint32_t instance_ = 0;
  net::Endpoint registered_from_;
  /// Where its user has turned up since it was last heard: perhaps itself, perhaps another device.
  std::optional<Flow> namesake_;
  /// Where its user has registered anew while it seemed well. A connection is often found dead only
  /// after that, but more often this is another device.
  std::optional<Flow> newcomer_;
};

/// The phones that are in calls, so that a new registration redirects those calls.
class UeFlowTable {
 public:
  void on_registration(RegistrationEvent news, const Stack& stack);
  /// Whether an emergency call may need the connection to `peer`.
  bool needs(const net::Endpoint& peer) const { return pins_.contains(peer); }
  size_t size() const { return count_; }

 private:
  friend class UeFlows;

  std::multimap<uint32_t, UeFlows*> by_user_;
  absl::flat_hash_map<net::Endpoint, int, PlaceHash> pins_;
  size_t count_ = 0;
};

}  // namespace sosgate::proxy
