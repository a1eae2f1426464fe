#pragma once

#include <array>
#include <atomic>
#include <string_view>

#include "sosgate/net/address.h"
#include "sosgate/overload/fair_shares.h"
#include "sosgate/overload/window.h"

namespace sosgate {

/// Requests that share a window. A REGISTER waits for the HSS, an INVITE for the server alone, and
/// the others for a far end; and a phone that floods must fill no window but that of its kind.
enum class Lane : uint8_t { kRegister, kInvite, kOther, kFlood };

inline constexpr std::array kLanes{Lane::kRegister, Lane::kInvite, Lane::kOther, Lane::kFlood};

/// Whether its first responses wait for no far end.
constexpr bool is_direct(Lane lane) { return lane == Lane::kRegister || lane == Lane::kInvite; }

inline std::string_view name_of(Lane lane) {
  constexpr std::array<std::string_view, kLanes.size()> kNames{"register", "invite", "other",
                                                               "flood"};
  return kNames[static_cast<size_t>(lane)];
}

/// What admission knows of one P-CSCF, or of the proxy's next hop.
class Server {
 public:
  /// What was due a 503, or its SYN's loss.
  struct alignas(64) Excess {
    std::atomic<uint64_t> shed{0};
    std::atomic<uint64_t> passed{0};  // in monitor mode, or because it could not be answered
  };

  /// Before any other thread can see it. A P-CSCF is named with the port 0.
  void name(const net::Endpoint& endpoint) { endpoint_ = endpoint; }

  const net::Endpoint& endpoint() const { return endpoint_; }
  /// The proxy gets every response to what it has sent.
  bool is_next_hop() const { return endpoint_.port != 0; }
  std::string to_string() const {
    return is_next_hop() ? endpoint_.to_string() : endpoint_.address.to_string();
  }

  Window& window(Lane lane) { return windows_[static_cast<size_t>(lane)]; }
  const Window& window(Lane lane) const { return windows_[static_cast<size_t>(lane)]; }
  Excess& excess(Lane lane) { return excess_[static_cast<size_t>(lane)]; }
  const Excess& excess(Lane lane) const { return excess_[static_cast<size_t>(lane)]; }

  /// Shares the target out among the windows. One thread at a time calls it.
  void tick(Time target, Time now);

  Excess syns;
  LightLoads light_loads;  // by lane, but for that of floods
  HomeNetworks home_networks;

 private:
  /// Of the windows but that of floods.
  bool any_is(Limiter::State state) const;
  uint32_t burst(Time target) const;
  Aim aim_of(Lane lane, Time target, Time now) const;

  net::Endpoint endpoint_;
  Time ticked_at_{};
  std::array<Window, kLanes.size()> windows_;
  std::array<Excess, kLanes.size()> excess_;
};

}  // namespace sosgate
