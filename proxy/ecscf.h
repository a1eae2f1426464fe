#pragma once

#include "proxy/role.h"

namespace sosgate::proxy {

using control::Psap;

/// The E-CSCF's role (TS 24.229 §5.11.2): takes an emergency request to its PSAP.
class Ecscf final : public Role {
 public:
  explicit Ecscf(const Setup& setup) : Role(setup), engine_({.reader = setup.reader}) {}

  control::Json status() const override;

 private:
  const control::RoleRouting& own_part(const Routing& all) const override { return all.ecscf; }
  std::vector<Titled> hops_in(const Routing& all) const override;
  void on_initial(Request& request) override;
  bool trusts(const net::Address& source) const override {
    return routing().trusted.contains(source);
  }
  std::optional<uint32_t> session_interval() const override { return routing().session_expires; }

  std::vector<const Psap*> psaps_for(const Message& request, const EmergencyCall& call);
  const Hop& hop_toward(const Psap& psap) const;
  /// What is left for the PSAPs, should the LRF be slow.
  Time time_for_psaps() const;
  Target::List targets_for(const Psap& psap, Message request, const Leg& caller) const;
  Target::List ask_lrf(const Message& request, const Leg& caller);
  void follow_lrf(const Message& response, const Message& request, const Leg& caller,
                  Target::List& rest);
  std::optional<Psap> psap_named(const std::string& uri) const;
  const control::EcscfRouting& routing() const { return all_routing().ecscf; }

  Engine engine_;
  MessageContext context_;  // of the request in hand
};

}  // namespace sosgate::proxy
