#pragma once

#include "control/registrar/registrar.h"
#include "proxy/role.h"

namespace sosgate::proxy {

/// The P-CSCF's role (TS 24.229 §5.2.10.2 to §5.2.10.5): the engine's verdicts, carried out.
class Pcscf final : public Role {
 public:
  /// `registrar` is null if registrations are not learned.
  Pcscf(const Setup& setup, control::Registrar* registrar);

  control::Json status() const override;

 private:
  const control::RoleRouting& own_part(const Routing& all) const override { return all.proxy; }
  std::vector<Titled> hops_in(const Routing& all) const override;
  void on_initial(Request& request) override;
  bool trusts(const net::Address& source) const override;
  void on_tick(Time now) override;

  bool absorbs(const Request& ack) override;

  Reason decide(const Request& request);
  /// Whether the emergency request in hand is above the flood limits.
  bool floods();
  /// What tells admission of the responses to the request in hand; empty if it is off.
  std::function<void(uint32_t status)> listener_for_admission();
  /// Keeps admission from shedding any request with the Call-ID of the emergency call in hand. Its
  /// responses are to be told to the result.
  std::function<void(uint32_t status)> favour_for_call();
  /// False if the request is not one from the core to a phone.
  bool to_phone(Request& request);
  void to_next_hop(Request& request);
  void to_ecscf(Request& request);
  std::vector<const Hop*> ecscfs_in_order(std::string_view call_id) const;
  const control::ProxyRouting& routing() const { return all_routing().proxy; }

  control::Registrar* registrar_;
  Engine engine_;
  Case case_;  // of the request in hand

  FloodGuard floods_;
  std::array<uint64_t, kReasons.size()> verdicts_{};
  uint64_t next_icid_ = HashKey::random().low;
};

}  // namespace sosgate::proxy
