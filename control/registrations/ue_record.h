#pragma once

#include <array>
#include <string_view>

#include "sosgate/base/siphash.h"
#include "sosgate/base/time.h"
#include "sosgate/net/address.h"
#include "sosgate/registration/registration.h"
#include "sosgate/sip/uri.h"

namespace sosgate::control {

inline constexpr size_t kMaxIdentitiesSize = 1024;

/// Names phones by keyed hashes, which no caller can make collide. Saved registrations hold them,
/// so they must not change.
class UeKeys {
 public:
  static constexpr int kContactBits = 47;

  explicit UeKeys(const HashKey& key) : key_(key) {}

  /// The same for URIs that differ only in spelling or parameters.
  uint64_t of_uri(std::string_view uri) const { return start_uri(uri).finish(); }
  uint32_t of_user(std::string_view uri) const { return static_cast<uint32_t>(of_uri(uri)); }
  uint64_t of_contact(std::string_view uri) const { return contact_in(of_uri(uri)); }
  uint64_t of_text(std::string_view text) const { return KeyedHash(key_).add(text).finish(); }

  /// The source address, and the sent-by of the phone's own Via.
  uint64_t of_sender(const net::Address& source, const sip::HostPort& sent_by) const {
    return start_sender(source, sent_by).finish();
  }
  /// The port is left out, so that a phone whose NAT gives it another replaces its old entry.
  uint64_t of_phone(uint64_t sender, uint64_t contact) const {
    return phone_in(start_phone(sender, contact).finish());
  }
  uint64_t of_phone(const net::Address& source, const sip::HostPort& sent_by,
                    std::string_view contact) const {
    return of_phone(of_sender(source, sent_by), of_contact(contact));
  }
  /// Fills in what `Registrations::look_up` is to leave.
  void name_senders(std::span<Lookup* const> lookups) const;
  /// For a phone whose key another user holds, from another port.
  static uint64_t of_neighbour(uint64_t key, uint32_t user) { return net::mix(key, user) | 1; }
  /// For requests that have no Contact.
  static uint64_t of_via(uint64_t sender, uint16_t port) { return net::mix(sender, port); }

  const HashKey& secret() const { return key_; }

 private:
  KeyedHash start_uri(std::string_view uri) const;
  KeyedHash start_sender(const net::Address& source, const sip::HostPort& sent_by) const;
  KeyedHash start_phone(uint64_t sender, uint64_t contact) const {
    return KeyedHash(key_).add(sender).add(contact);
  }
  static uint64_t contact_in(uint64_t hash) { return hash >> (64 - kContactBits); }
  static uint64_t phone_in(uint64_t hash) { return hash | 1; }

  HashKey key_;
};

/// One registration of a phone.
struct Binding {
  Time expires{};                  // 0 if there is none
  uint32_t address_of_record = 0;  // a hash, as is the next
  uint32_t call_id = 0;
  /// The response listed several Contacts that could be the phone's own.
  bool doubtful = false;
  uint32_t seconds = 0;  // that its last 200 granted; 0 if that was before a restart
  std::string_view path;
  std::string_view identities;

  bool live(Time now) const { return expires > now; }
  bool is_granted_after(Time time) const {
    return seconds != 0 && expires - std::chrono::seconds(seconds) > time;
  }
};

/// On which a registration came, from the phone's address.
struct SeenFlow {
  uint32_t connection = 0;    // from its number; 0 for UDP, whatever its Via says
  uint16_t port = 0;          // for responses
  uint16_t sending_port = 0;  // which without `rport` is another

  bool tcp() const { return connection != 0; }
};

/// What only the proxy sees of a registration. It is not saved.
struct Seen {
  bool by_proxy = false;
  bool sos = false;  // which registration is the later
  SeenFlow later;
  SeenFlow earlier;
  uint32_t instance = 0;  // a hash, or 0, as is the next
  uint32_t service_route = 0;
};

/// A phone, with its normal and its emergency registration: it may hold both.
struct UeRecord {
  uint64_t key = 0;
  uint64_t via_key = 0;
  net::Endpoint source;   // its port is 0 behind a P-CSCF, which may use any
  bool over_tcp = false;  // it is not saved
  Seen seen;
  Binding normal;
  Binding emergency;

  bool is_of(uint32_t user) const {
    return normal.address_of_record == user || emergency.address_of_record == user;
  }
  bool uses_tcp() const { return seen.by_proxy ? seen.later.tcp() : over_tcp; }
  Binding& binding(bool sos) { return sos ? emergency : normal; }
  const Binding& binding(bool sos) const { return sos ? emergency : normal; }
  bool live(Time now) const { return normal.live(now) || emergency.live(now); }
  /// The registration that a call runs under: the one of its own kind, else the other.
  const Binding& binding_for(bool emergency_call, Time now) const {
    return is_under_sos(emergency_call, now) ? emergency : normal;
  }
  bool is_under_sos(bool emergency_call, Time now) const {
    return emergency.live(now) && (emergency_call || !normal.live(now));
  }
  /// If it holds both registrations, that of the one that `source` does not tell of. Else null.
  const SeenFlow* earlier_flow(Time now) const {
    return seen.earlier.port != 0 && (seen.sos ? normal : emergency).live(now) ? &seen.earlier
                                                                               : nullptr;
  }
};

}  // namespace sosgate::control
