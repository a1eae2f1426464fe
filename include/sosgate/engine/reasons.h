#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace sosgate {

enum class Fate : uint8_t { kPass, kNotInspected, kAnswer, kAbsorb, kJoined };

// Every frame received is counted under exactly one of these. The names are an interface: they
// appear in JSON and in metrics. docs/counters.md repeats the table, and a test compares the two.
// clang-format off
#define SOSGATE_REASONS(X) \
  X(kRedirectPolicy, "redirect_policy", kAnswer, "380: the policy redirects this emergency request") \
  X(kRedirectFeature, "redirect_feature", kAnswer, "380: the request requires an unsupported feature") \
  X(kRedirectCsMedia, "redirect_cs_media", kAnswer, "380: the SDP describes circuit-switched media") \
  X(kRedirectRoaming, "redirect_roaming", kAnswer, "380: a roaming phone on a normal registration") \
  X(kRejectPolicy, "reject_policy", kAnswer, "403: the policy rejects this emergency request") \
  X(kRejectRegistration, "reject_registration", kAnswer, "403: an ordinary request on an emergency registration") \
  X(kOverload, "overload", kAnswer, "503: an ordinary request above the ceiling") \
  X(kAckAbsorbed, "ack_absorbed", kAbsorb, "the ACK to a response of sosgate's") \
  X(kEmergencyForward, "emergency_forward", kPass, "an emergency request that the policy forwards") \
  X(kEmergencyAsOrdinary, "emergency_as_ordinary", kPass, "a listed identifier that the policy treats as ordinary") \
  X(kEmergencyRegister, "emergency_register", kPass, "a REGISTER for an emergency registration") \
  X(kUnanswerable, "unanswerable", kPass, "due an answer, but a header is missing, an address is not unicast, or the answer is too long") \
  X(kOutsideAccess, "outside_access", kPass, "due an answer, but from outside the access prefixes") \
  X(kNoBuffer, "no_buffer", kPass, "due an answer, but no buffer was left for it") \
  X(kOrdinary, "ordinary", kPass, "a request whose Request-URI is no emergency identifier") \
  X(kNotInitial, "not_initial", kPass, "a REGISTER, ACK, CANCEL or BYE, or a request seen to be in a dialog") \
  X(kResponse, "response", kPass, "a SIP response from the access side") \
  X(kKeepAlive, "keep_alive", kPass, "nothing but line ends") \
  X(kFromCore, "from_core", kPass, "any frame from the core port") \
  X(kNotGuarded, "not_guarded", kPass, "IP for another address, port or protocol") \
  X(kNotIp, "not_ip", kPass, "neither IPv4 nor IPv6: ARP, MPLS, PPPoE") \
  X(kTcp, "tcp", kNotInspected, "TCP, with or without TLS, for a guarded address") \
  X(kSctp, "sctp", kNotInspected, "SCTP for a guarded address") \
  X(kIpsec, "ipsec", kNotInspected, "ESP or AH for a guarded address, also inside UDP") \
  X(kNotSip, "not_sip", kNotInspected, "UDP for a guarded port that has no SIP start line") \
  X(kMalformed, "malformed", kNotInspected, "a frame whose lengths disagree, or that is cut short") \
  X(kBadChecksum, "bad_checksum", kNotInspected, "the port found a checksum wrong") \
  X(kFragmentTimeout, "fragment_timeout", kNotInspected, "a datagram that did not become whole in time, or before the exit") \
  X(kFragmentEvicted, "fragment_evicted", kNotInspected, "a datagram released to make room for another") \
  X(kFragmentInvalid, "fragment_invalid", kNotInspected, "a datagram whose fragments overlap, disagree or are too many") \
  X(kFragmentJoined, "fragment_joined", kJoined, "a further fragment of a datagram that is counted under another reason")

// Counted besides a frame's reason.
#define SOSGATE_EVENTS(X) \
  X(kSchemaVersionUnlisted, "schema_version_unlisted", "a 380 went to a phone that named schema versions, but not version 1") \
  X(kMonitored, "monitored", "monitor mode passed a request that was due an answer") \
  X(kFloodDemoted, "flood_demoted", "an emergency request lost its priority, because its source floods") \
  X(kRegistrationMissed, "registration_missed", "a 200 to a REGISTER was not learned, because the queue to the registrar was full")

// Why a frame did not leave a port.
#define SOSGATE_DROPS(X) \
  X(kOrdinaryQueueFull, "ordinary_queue_full", "the port is slower than the ordinary load") \
  X(kEmergencyQueueFull, "emergency_queue_full", "the port is slower than the emergency load alone") \
  X(kBuffersShort, "buffers_short", "an ordinary frame gave up its buffer, so that the ports can go on receiving") \
  X(kPortStalled, "port_stalled", "the port took nothing for too long, or had not taken the frame at the exit") \
  X(kTooLong, "too_long", "the frame is longer than the port can send")
// clang-format on

#define SOSGATE_ENUMERATOR(id, ...) id,
enum class Reason : uint8_t { SOSGATE_REASONS(SOSGATE_ENUMERATOR) };
enum class Event : uint8_t { SOSGATE_EVENTS(SOSGATE_ENUMERATOR) };
enum class Drop : uint8_t { SOSGATE_DROPS(SOSGATE_ENUMERATOR) };
#undef SOSGATE_ENUMERATOR

struct CounterName {
  std::string_view name;
  std::string_view meaning;
};

#define SOSGATE_REASON_NAME(id, name, fate, meaning) CounterName{name, meaning},
#define SOSGATE_REASON_FATE(id, name, fate, meaning) Fate::fate,
#define SOSGATE_COUNTER_NAME(id, name, meaning) CounterName{name, meaning},
inline constexpr std::array kReasons{SOSGATE_REASONS(SOSGATE_REASON_NAME)};
inline constexpr std::array kFates{SOSGATE_REASONS(SOSGATE_REASON_FATE)};
inline constexpr std::array kEvents{SOSGATE_EVENTS(SOSGATE_COUNTER_NAME)};
inline constexpr std::array kDrops{SOSGATE_DROPS(SOSGATE_COUNTER_NAME)};
#undef SOSGATE_REASON_NAME
#undef SOSGATE_REASON_FATE
#undef SOSGATE_COUNTER_NAME

constexpr Fate fate_of(Reason reason) { return kFates[static_cast<size_t>(reason)]; }
constexpr bool is_redirect(Reason reason) {
  return reason == Reason::kRedirectPolicy || reason == Reason::kRedirectFeature ||
         reason == Reason::kRedirectCsMedia || reason == Reason::kRedirectRoaming;
}
constexpr std::string_view name_of(Reason reason) {
  return kReasons[static_cast<size_t>(reason)].name;
}
constexpr std::string_view meaning_of(Reason reason) {
  return kReasons[static_cast<size_t>(reason)].meaning;
}
constexpr std::string_view name_of(Fate fate) {
  constexpr std::array<std::string_view, 5> kNames{"pass", "not_inspected", "answer", "absorb",
                                                   "joined"};
  return kNames[static_cast<size_t>(fate)];
}

}  // namespace sosgate
