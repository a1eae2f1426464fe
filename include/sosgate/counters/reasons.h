#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "sosgate/counters/table.h"

namespace sosgate {

enum class Fate : uint8_t { kPass, kNotInspected, kAnswer, kAbsorb, kJoined };

// Every frame received is counted under exactly one of these. The names are an interface: they
// appear in JSON and in metrics. docs/reference/counters.md repeats the table, and a test compares
// the two.
// clang-format off
#define SOSGATE_REASONS(X) \
  X(kRedirectPolicy, "redirect_policy", "380: the policy redirects this emergency request", kAnswer) \
  X(kRedirectFeature, "redirect_feature", "380: the request requires an unsupported feature", kAnswer) \
  X(kRedirectCsMedia, "redirect_cs_media", "380: the SDP describes circuit-switched media", kAnswer) \
  X(kRedirectRoaming, "redirect_roaming", "380: a roaming phone on a normal registration", kAnswer) \
  X(kRescueSilence, "rescue_silence", "380: the core has been silent to this emergency call", kAnswer) \
  X(kRescueRefusal, "rescue_refusal", "380: in place of the core's refusal of a dialled emergency number", kAnswer) \
  X(kRescueSilence503, "rescue_silence_503", "503: the core has been silent to this call to a service URN", kAnswer) \
  X(kRejectPolicy, "reject_policy", "403: the policy rejects this emergency request", kAnswer) \
  X(kRejectRegistration, "reject_registration", "403: an ordinary request on an emergency registration", kAnswer) \
  X(kRejectSosRegister, "reject_sos_register", "403: the policy rejects this emergency REGISTER", kAnswer) \
  X(kOverload, "overload", "503: an ordinary request above the ceiling", kAnswer) \
  X(kShed, "shed", "503: a REGISTER or an ordinary request that would make the P-CSCF late", kAnswer) \
  X(kRegisterCeiling, "register_ceiling", "503: a REGISTER above the ceiling for those", kAnswer) \
  X(kSynDropped, "syn_dropped", "the SYN of a new connection to a P-CSCF that is overloaded", kAbsorb) \
  X(kAckAbsorbed, "ack_absorbed", "the ACK to a response of sosgate's", kAbsorb) \
  X(kConnectionClosed, "connection_closed", "a further segment, from either side, of a TCP connection that sosgate has answered and closed", kAbsorb) \
  X(kEmergencyForward, "emergency_forward", "an emergency request that the policy forwards", kPass) \
  X(kEmergencyAsOrdinary, "emergency_as_ordinary", "a listed identifier that the policy treats as ordinary", kPass) \
  X(kEmergencyRegister, "emergency_register", "a REGISTER for an emergency registration", kPass) \
  X(kEmergencySms, "emergency_sms", "a text message on an emergency registration, left to the P-CSCF", kPass) \
  X(kResourcePriority, "resource_priority", "a REGISTER or an ordinary request whose Resource-Priority keeps it from being shed", kPass) \
  X(kPing, "ping", "an OPTIONS by which a neighbour asks whether the server is up, and which is not shed", kPass) \
  X(kUnanswerable, "unanswerable", "due an answer, but a header is missing, an address is not unicast, or the answer is too long", kPass) \
  X(kOutsideAccess, "outside_access", "due an answer, but from outside the access prefixes", kPass) \
  X(kNoBuffer, "no_buffer", "due an answer, but no buffer was left for it", kPass) \
  X(kRetransmission, "retransmission", "due an answer, but an earlier copy of the request has passed", kPass) \
  X(kReadOnly, "read_only", "due an answer, but inside ESP, a tunnel, or a TCP connection that may not be answered", kPass) \
  X(kOrdinary, "ordinary", "a request whose Request-URI is no emergency identifier", kPass) \
  X(kNotInitial, "not_initial", "a REGISTER, ACK, CANCEL or BYE, or a request seen to be in a dialog", kPass) \
  X(kResponse, "response", "a SIP response from the access side", kPass) \
  X(kKeepAlive, "keep_alive", "nothing but line ends", kPass) \
  X(kStream, "stream", "a TCP segment that was read, and brought no verdict", kPass) \
  X(kFromCore, "from_core", "any other frame from the core port", kPass) \
  X(kNotGuarded, "not_guarded", "IP for another address, port or protocol", kPass) \
  X(kNotIp, "not_ip", "neither IPv4 nor IPv6: ARP, MPLS, PPPoE", kPass) \
  X(kTcp, "tcp", "TCP for a guarded address that could not be read: TLS, another port, or no start of a message", kNotInspected) \
  X(kSctp, "sctp", "SCTP for a guarded address", kNotInspected) \
  X(kIpsec, "ipsec", "encrypted ESP, AH or IKE in UDP 4500 for a guarded address", kNotInspected) \
  X(kTooDeep, "too_deep", "more than four tunnels and ESP headers within each other", kNotInspected) \
  X(kNotSip, "not_sip", "UDP for a guarded port that has no SIP start line", kNotInspected) \
  X(kMalformed, "malformed", "a frame whose lengths disagree, or that is cut short", kNotInspected) \
  X(kBadChecksum, "bad_checksum", "the port found a checksum wrong", kNotInspected) \
  X(kAfterStall, "after_stall", "a frame that waited for a worker while the bridge had the wire", kNotInspected) \
  X(kFragmentTimeout, "fragment_timeout", "a datagram that did not become whole in time, or before the exit", kNotInspected) \
  X(kFragmentEvicted, "fragment_evicted", "a datagram released to make room for another", kNotInspected) \
  X(kFragmentInvalid, "fragment_invalid", "a datagram whose fragments overlap, disagree or are too many", kNotInspected) \
  X(kFragmentCopied, "fragment_copied", "a fragment of TCP, ESP or a tunnel that passed at once, to be read with the others from a copy", kJoined) \
  X(kFragmentJoined, "fragment_joined", "a further fragment of a datagram that is counted under another reason", kJoined)

// Counted besides a frame's reason.
#define SOSGATE_EVENTS(X) \
  X(kSchemaVersionUnlisted, "schema_version_unlisted", "a 380 went to a phone that named schema versions, but not version 1") \
  X(kMonitored, "monitored", "monitor mode passed what was due to be answered or absorbed") \
  X(kFloodDemoted, "flood_demoted", "an emergency request lost its priority, because its source floods") \
  X(kFlowDemoted, "flow_demoted", "a further frame of an emergency call, flow or pool lost its priority, because its source floods") \
  X(kRedirectNotSent, "redirect_not_sent", "an emergency request was due a 380 or a rescue that could not be sent, and passed") \
  X(kConnectionAnswered, "connection_answered", "a worker answered the first request of a TCP connection, and closed it") \
  X(kAnswerUnconfirmed, "answer_unconfirmed", "such a response was given up before the phone had acknowledged it") \
  X(kRequestAfterClose, "request_after_close", "a phone wrote a further request on such a connection, and it was discarded") \
  X(kSilenceUnwatched, "silence_unwatched", "an emergency INVITE on a new TCP connection passed with no room to keep it for a rescue") \
  X(kConnectionEvicted, "connection_evicted", "an open TCP connection lost its place in a full table") \
  X(kStreamEvicted, "stream_evicted", "part of a TCP stream went unread, to make room for another") \
  X(kStreamGap, "stream_gap", "a gap in a TCP stream did not fill, and reading went on behind it") \
  X(kCopyIncomplete, "copy_incomplete", "fragments that had passed went unread, because their datagram did not become whole") \
  X(kRegistrationMissed, "registration_missed", "a 200 to a REGISTER was not learned, because the queue to the registration cache was full")

// Why a frame did not leave a port.
#define SOSGATE_DROPS(X) \
  X(kOrdinaryQueueFull, "ordinary_queue_full", "the port is slower than the ordinary load") \
  X(kEmergencyQueueFull, "emergency_queue_full", "the port is slower than the emergency load alone") \
  X(kBuffersShort, "buffers_short", "an ordinary frame gave up its buffer, so that the ports can go on receiving") \
  X(kPortStalled, "port_stalled", "the port took nothing for too long, or had not taken the frame at the exit") \
  X(kTooLong, "too_long", "the frame is longer than the port can send")
// clang-format on

SOSGATE_COUNTER_TABLE(Reason, kReasons, SOSGATE_REASONS);
SOSGATE_COUNTER_TABLE(Event, kEvents, SOSGATE_EVENTS);
SOSGATE_COUNTER_TABLE(Drop, kDrops, SOSGATE_DROPS);

#define SOSGATE_REASON_FATE(id, name, meaning, fate) Fate::fate,
inline constexpr std::array kFates{SOSGATE_REASONS(SOSGATE_REASON_FATE)};
#undef SOSGATE_REASON_FATE

constexpr Fate fate_of(Reason reason) { return kFates[static_cast<size_t>(reason)]; }
constexpr bool is_redirect(Reason reason) {
  return reason == Reason::kRedirectPolicy || reason == Reason::kRedirectFeature ||
         reason == Reason::kRedirectCsMedia || reason == Reason::kRedirectRoaming ||
         reason == Reason::kRescueSilence || reason == Reason::kRescueRefusal;
}
constexpr bool is_rescue(Reason reason) {
  return reason == Reason::kRescueSilence || reason == Reason::kRescueRefusal ||
         reason == Reason::kRescueSilence503;
}
constexpr bool is_unadmitted(Reason reason) {
  return reason == Reason::kShed || reason == Reason::kRegisterCeiling;
}
/// Of a reason whose fate is to answer.
constexpr uint16_t status_of(Reason reason) {
  if (is_redirect(reason)) return 380;
  return reason == Reason::kOverload || is_unadmitted(reason) || is_rescue(reason) ? 503 : 403;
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
