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

/// What tells apart phones whose Contacts have one user part, host and port, as behind a B2BUA.
/// Each is a hash of 31 bits, or 0 if the Contact does not say.
struct DeviceId {
  uint32_t parameters = 0;  // those of the URI that a phone would not vary
  uint32_t instance = 0;    // RFC 5626 §4.1

  bool operator==(const DeviceId&) const = default;
  bool has_other_parameters(const DeviceId& other) const {
    return parameters != 0 && other.parameters != 0 && parameters != other.parameters;
  }
  bool may_be(const DeviceId& other) const {
    return instance != 0 && other.instance != 0 ? instance == other.instance
                                                : !has_other_parameters(other);
  }
};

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
  DeviceId of_device(const sip::NameAddress& contact) const;

  /// The source address, and the sent-by of the phone's own Via.
  uint64_t of_sender(const net::Address& source, const sip::HostPort& sent_by) const {
    return start_sender(source, sent_by.host, sent_by.port_or_default()).finish();
  }
  /// The port is left out, so that a phone whose NAT gives it another replaces its old entry.
  uint64_t of_phone(uint64_t sender, uint64_t contact) const {
    return phone_in(start_phone(sender, contact).finish());
  }
  uint64_t of_phone(const net::Address& source, const sip::HostPort& sent_by,
                    std::string_view contact) const {
    return of_phone(of_sender(source, sent_by), of_contact(contact));
  }
  /// With the Contact's port in place of the Via's, which changes with the transport and the
  /// connection.
  uint64_t of_phone(const net::Address& source, std::string_view via_host, uint16_t contact_port,
                    uint64_t contact) const {
    return of_phone(start_sender(source, via_host, contact_port).finish(), contact);
  }
  /// `of_sender` without the Via's port; never 0.
  uint32_t of_host(const net::Address& source, std::string_view host) const {
    return static_cast<uint32_t>(of_sender(source, {host, ""})) | 1;
  }
  /// Fills in what `Registrations::look_up` is to leave.
  void name_senders(std::span<Lookup* const> lookups) const;
  /// For a phone whose key another holds, by a hash that tells the two apart.
  static uint64_t of_neighbour(uint64_t key, uint32_t other) { return net::mix(key, other) | 1; }
  /// Stands for a key in `UeRecord::shares`; never 0.
  static uint16_t share_of(uint64_t key) { return std::max<uint16_t>(key >> 16 & 0xffff, 1); }
  /// For requests that have no Contact.
  static uint64_t of_via(uint64_t sender, uint16_t port) { return net::mix(sender, port); }

  const HashKey& secret() const { return key_; }

 private:
  KeyedHash start_uri(std::string_view uri) const;
  KeyedHash start_sender(const net::Address& source, std::string_view host, uint16_t port) const;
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
  DeviceId device;
  uint32_t host = 0;  // `UeKeys::of_host`, if a proxy has relayed its REGISTER
  /// The keys that no longer tell one phone since this one came, or 0: that of its Via and Contact,
  /// and that of its user among those.
  std::array<uint16_t, 2> shares{};
  Binding normal;
  Binding emergency;

  bool is_of(uint32_t user) const {
    return normal.address_of_record == user || emergency.address_of_record == user;
  }
  bool is_neighbour() const { return shares[0] != 0; }
  bool has_identity(std::string_view identity) const;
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
