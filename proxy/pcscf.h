#pragma once

#include "control/registrations/registration_cache.h"
#include "proxy/role.h"
#include "proxy/trust.h"

namespace sosgate::proxy {

/// The P-CSCF's role (TS 24.229 §5.2.10.2 to §5.2.10.5): the engine's verdicts, carried out.
class Pcscf final : public Role {
 public:
  /// `registration_cache` is null if registrations are not learned.
  Pcscf(const Setup& setup, control::RegistrationCache* registration_cache);

  control::Json status() const override;

 private:
  const control::RoleRouting& own_part(const Routing& all) const override { return all.proxy; }
  std::vector<Titled> hops_in(const Routing& all) const override;
  void on_initial(Request& request) override;
  bool trusts(const net::Address& source) const override;
  bool serves(const net::Address& source) const override;
  void on_tick(Time now) override;

  bool answers_at_once(std::string_view text, const Flow& source) override;
  bool absorbs(const Request& ack) override;

  Reason decide(const Request& request);
  Reason decide_context();
  /// Whether the emergency request in hand is above the flood limits.
  bool floods();
  /// What tells admission of the responses to the request in hand; empty if it is off.
  std::function<void(uint32_t status)> listener_for_admission();
  /// Keeps admission from shedding any request with the Call-ID of the emergency call in hand. Its
  /// responses are to be told to the result.
  std::function<void(uint32_t status)> favour_for_call();
  /// Its addresses in the order for this request, those that are up first.
  std::vector<Flow> next_hops_for(const Request& request) const;
  bool is_from_next_hop(const Request& request) const;
  /// Whether the request is from the core, as opposed to a phone that shares an address with it.
  bool is_from_core(const Request& request) const;
  void to_phone(Request& request, const Leg& phone);
  void to_next_hop(Request& request, const Leg& sender);
  std::string new_charging_vector();
  void to_ecscf(Request& request, const Leg& sender);
  /// Removes what the sender of the request in hand may not say, and adds what is known of it.
  Leg admit(Request& request);
  std::vector<const Hop*> ecscfs_in_order(std::string_view call_id) const;
  const control::ProxyRouting& routing() const { return all_routing().proxy; }

  // pcscf_transit.cpp
  bool is_transit() const { return !routing().transit.empty(); }
  /// Whether the 380 for the request in hand would lack its P-CSCF's Path.
  bool lacks_path() const;
  const control::UeRecord* phone_in_transit(const Request& request) const;
  /// `response`, with the Path of the phone's registration, if it lacks one.
  std::string with_path(std::string_view response, const Request& request) const;
  void pass_in_transit(Request& request);
  void note_name_of_pcscf(std::string_view path, const net::Address& pcscf);
  std::optional<Flow> pcscf_for(const Message& request) const;
  std::function<void(Message&)> learn_in_transit(const Request& request);

  // pcscf_phones.cpp
  void recall_phone(Leg& leg, std::string_view contact) override;
  Leg phone_leg(const Request& request, const control::UeRecord* phone, bool emergency);
  /// To the REGISTER in hand. Its responses are to be given to the result.
  std::function<void(Message&)> add_path(Request& request, const Flow& next_hop);
  /// As the registrar knows it.
  uint32_t connection_of(const Request& request);
  static bool has_path_token(const Request& request);
  std::optional<Leg> phone_called_by(const Request& request);
  /// Of the URIs in such fields but our own; 0 if there are none.
  uint32_t hash_of_route(const Message& message, std::string_view name) const;
  /// Leaves the request no Routes but those that have that hash.
  void keep_to_route(uint32_t given, Message& request);
  uint32_t hash_of(std::string_view text) const;

  control::RegistrationCache* registration_cache_;
  Engine engine_;
  MessageContext context_;  // of the request in hand
  bool decided_ = false;
  /// In transit: the P-CSCFs that have registered a phone under each host name, the latest first.
  std::map<std::string, std::vector<net::Address>> pcscfs_by_name_;
  std::vector<net::Address> pcscfs_;  // the same, under any name or none
  FloodGuard floods_;
  std::array<uint64_t, kReasons.size()> verdicts_{};
  uint64_t next_icid_ = HashKey::random().low;
};

}  // namespace sosgate::proxy
