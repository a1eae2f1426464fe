#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "sosgate/base/time.h"
#include "sosgate/net/address.h"
#include "sosgate/sip/via.h"

namespace sosgate {

enum class Registered : uint8_t { kNone, kNormal, kEmergency };

inline std::string_view name_of(Registered state) {
  constexpr std::array<std::string_view, 3> kNames{"none", "normal", "emergency"};
  return kNames[static_cast<size_t>(state)];
}

inline constexpr std::array kAllRegistered{Registered::kNone, Registered::kNormal,
                                           Registered::kEmergency};

/// What is known of the phone that sent a request. The views last as long as the snapshot in use.
struct Registration {
  Registered state = Registered::kNone;  // as it was last seen
  /// A bit for each other state that it may be in by now, because of what went by unseen.
  uint8_t other_states = 0;
  /// It is not known whose registration is the phone's own, so it may be in any state.
  bool unclear = false;
  /// Beyond doubt, this phone holds an emergency registration and no other (TS 24.229 §5.2.10.3).
  bool emergency_only = false;
  std::string_view path;        // empty if the registrar named none
  std::string_view identities;  // URIs, each ended by a line feed; the default one is first

  static constexpr uint8_t bit_of(Registered state) {
    return static_cast<uint8_t>(1U << static_cast<unsigned>(state));
  }
  bool is_in_doubt() const { return unclear || other_states != 0; }
  bool may_be(Registered one) const {
    return one == state || unclear || (other_states & bit_of(one)) != 0;
  }
};

/// The search for the phone that sent a request.
struct Lookup {
  const sip::Headers* request = nullptr;
  const sip::Via* via = nullptr;  // its first
  const net::Endpoint* source = nullptr;

  // What `look_up` leaves for `find`.
  std::string_view host;  // of the phone's own Via
  uint64_t sender = 0;    // 0 if no phone is registered
  uint64_t key = 0;       // of its record; 0 for a request with no Contact
  uint16_t via_port = 0;
};

/// The engine's view of the registrations. Every call is safe on the fast path.
class Registrations {
 public:
  static constexpr size_t kMaxLookups = 8;

  virtual ~Registrations() = default;

  /// False rules an emergency registration out, without a look at the headers.
  virtual bool may_hold_emergency(const net::Address& source) const = 0;
  /// Several at once, so that their waits for memory overlap: no cache holds a large table.
  virtual void look_up(std::span<Lookup* const> lookups) const = 0;
  /// A hint, for some time after `look_up` and some time before `find`.
  virtual void prefetch(std::span<Lookup* const> /*lookups*/) const {}
  /// After `look_up`, and under the same snapshot.
  virtual Registration find(const Lookup& lookup, Time now) const = 0;
  Registration find_sender(const sip::Headers& request, const net::Endpoint& source,
                           Time now) const {
    const sip::Via via = sip::Via::parse(request.first<sip::kVia>());
    Lookup lookup{&request, &via, &source};
    look_up(std::array{&lookup});
    return find(lookup, now);
  }
  /// Notes the Contact of a REGISTER, which tells the phone's own among those in the response.
  virtual void expect_response(const sip::Headers& request, const net::Address& source) = 0;
};

/// Whether a Contact marks an emergency registration: by `sos` in its URI (TS 24.229 §7.2A.13), or
/// by the earlier `reg-type=sos`, which phones put inside the URI or behind it.
bool is_emergency_contact(const sip::NameAddress& contact);
bool has_emergency_contact(const sip::Headers& request);

/// Whether a proxy has put its Via above the phone's.
bool is_relayed(const sip::Headers& message);

}  // namespace sosgate
