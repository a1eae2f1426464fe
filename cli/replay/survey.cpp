#include "cli/replay/survey.h"

#include <nlohmann/json.hpp>

#include "cli/replay/unknown_tunnel.h"
#include "cli/totals.h"
#include "sosgate/base/status.h"
#include "sosgate/framing/sides.h"

namespace sosgate::cli {
namespace {

using framing::Holds;

constexpr size_t kMaxNamesKept = 256;
constexpr size_t kMaxNamesShown = 5;

/// The payload of UDP or TCP, whatever its ports.
std::string_view text_in(const framing::Contents& contents) {
  if (contents.holds == Holds::kMessage || contents.holds == Holds::kSegment) return contents.text;
  net::Udp udp;
  const bool is_udp = contents.holds == Holds::kNothing && contents.reason == Reason::kNotGuarded &&
                      contents.packet.protocol == net::kUdp && contents.packet.fragment_offset == 0;
  return is_udp && net::parse_udp(contents.packet, udp) ? as_text(udp.payload) : "";
}

/// Not IKE or a NAT's keep-alive, which share its port.
bool is_sealed(const framing::Contents& contents) {
  const net::Packet& packet = contents.packet;
  if (contents.holds != Holds::kNothing || contents.reason != Reason::kIpsec) return false;
  return packet.protocol == net::kEsp ||
         (packet.protocol == net::kUdp && packet.payload.size() >= 2 * net::kUdpSize &&
          load<uint32_t>(&packet.payload[net::kUdpSize]) != 0);
}

/// Three eighths of random bytes are printable, and nearly all of SIP.
bool is_mostly_text(Bytes bytes) {
  return 3 * std::ranges::count_if(bytes, [](uint8_t byte) { return byte >= ' ' && byte <= '~'; }) >
         2 * std::ssize(bytes);
}

/// From the start of the first line that ends as a request line does; empty if there is none.
std::string_view from_request_line(std::string_view text) {
  const size_t end = std::min(text.find(" SIP/2.0\r"), text.find(" SIP/2.0\n"));
  return end == std::string_view::npos ? "" : text.substr(text.rfind('\n', end) + 1);
}

/// RFC 8489 §5.
bool is_stun(std::string_view text) {
  return text.size() >= 20 && load_be32(&text[4]) == 0x2112a442;
}

}  // namespace

void Survey::Tally::add(const std::string& name, bool is_urgent) {
  ++packets;
  urgent += is_urgent ? 1 : 0;
  // Where an emergency goes is what matters most.
  if (!name.empty() && (names.size() < kMaxNamesKept * (is_urgent ? 2 : 1) || names.contains(name)))
    names[name] += is_urgent ? UINT32_MAX : 1;
}

std::string Survey::Tally::text(std::string_view one, std::string_view many) const {
  std::vector<std::pair<std::string, uint64_t>> sorted(names.begin(), names.end());
  std::ranges::stable_sort(sorted, std::greater<>(), &std::pair<std::string, uint64_t>::second);
  std::string text = counted(packets, one, many);
  for (size_t n = 0; n < std::min(sorted.size(), kMaxNamesShown); ++n)
    text += cat(n == 0 ? " (" : ", ", sorted[n].first);
  if (!sorted.empty()) text += sorted.size() > kMaxNamesShown ? " and others)" : ")";
  return urgent == 0 ? text
                     : cat(text, ", of which ",
                           counted(urgent, "looks like an emergency", "look like emergencies"));
}

void Survey::look_at(Bytes frame, Side side) {
  const framing::Scope scope{everyone_, snapshot_.tunnels};
  framing::Contents contents;
  framing::read_frame(scope, frame, contents);
  Datagram* started = nullptr;
  if (contents.holds == Holds::kFragment || contents.holds == Holds::kPart) {
    Datagram& datagram = datagram_of(contents.packet);
    datagram.has_end |= !contents.packet.more_fragments;
    if (contents.packet.fragment_offset != 0) return;
    started = &datagram;
    framing::peek_at(scope, contents);
  }
  message_->open(text_in(contents));
  const bool is_sip = message_->is_request() || message_->kind() == sip::MessageKind::kResponse;
  if (started != nullptr) {
    started->has_start |= is_sip || is_sealed(contents);
    started->urgent |= looks_urgent();
  }
  if (message_->is_request()) return look_at_request(frame, contents, side);
  if (contents.holds == Holds::kSegment && !is_tls_for_sip(contents) &&
      unknown_tunnel_in(frame, contents).empty()) {
    // In a stream, a request may start anywhere.
    if (const std::string_view rest = from_request_line(contents.text); !rest.empty()) {
      message_->open(rest);
      return look_at_request(frame, contents, side);
    }
  }
  if (is_sip) return;
  if (!is_sealed(contents)) return look_at_other(frame, contents, side);
  started != nullptr ? look_at_start_of_esp(contents, side) : encrypted_.add("");
}

bool Survey::is_guarded(const framing::Contents& contents) const {
  const net::Address& to = contents.packet.destination;
  return snapshot_.guards.covers(to, contents.destination_port) ||
         (snapshot_.guards.covers(to) && contents.carried.has(framing::Layer::kEsp));
}

bool Survey::reaches_the_worker(Bytes frame) const {
  framing::Contents contents;
  framing::read_frame(snapshot_.scope(kAccess), frame, contents);
  return contents.holds != Holds::kNothing;
}

/// Where only its source port has made a request the core's, a phone may have sent it from there.
/// It is the P-CSCF's if it goes to a phone: an address that has sent a request to a guard.
bool Survey::may_be_from_phone(const net::Packet& packet) const {
  return packet.source == packet.destination ||
         (snapshot_.guards.endpoints().empty() && !phones_[slot_of(packet.destination)]);
}

void Survey::look_at_request(Bytes frame, const framing::Contents& contents, Side side) {
  const auto to = [&] {
    return "to " +
           net::Endpoint{contents.packet.destination, contents.destination_port}.to_string();
  };
  if (side == kCore && (is_guarded(contents) || !may_be_from_phone(contents.packet))) {
    from_guard_.add(to(), looks_urgent());
    if (looks_urgent()) urgent_from_guard_.add(to(), true);
  } else if (!is_guarded(contents)) {
    unguarded_.add(to(), looks_urgent());
  } else if (contents.carried.has(framing::Layer::kEsp) && !reaches_the_worker(frame)) {
    tunnels_.add("ESP to a gateway that is not guarded", looks_urgent());
  } else {
    ++requests_;
    phones_[slot_of(contents.packet.source)] = true;
  }
}

/// The trailer that would tell whether it is encrypted is in the last fragment.
void Survey::look_at_start_of_esp(const framing::Contents& fragment, Side side) {
  const net::Packet& packet = fragment.packet;
  if (!is_mostly_text(packet.payload)) return encrypted_.add("");
  if (side == kAccess && !snapshot_.guards.covers(packet.destination) &&
      !from_request_line(as_text(packet.payload)).empty())
    unguarded_.add("in ESP to " + packet.destination.to_string());
}

void Survey::look_at_other(Bytes frame, const framing::Contents& contents, Side side) {
  if (side == kAccess && contents.holds == Holds::kSegment && !is_guarded(contents) &&
      snapshot_.guards.covers(contents.packet.destination))
    ++other_tcp_;
  if (side == kAccess && is_guarded(contents) && is_stun(text_in(contents))) ++stun_;
  if (is_tls_for_sip(contents)) {
    tls_.add(cat("port ", std::min(contents.source_port, contents.destination_port)));
  } else if (const std::string name = unknown_tunnel_in(frame, contents); !name.empty()) {
    tunnels_.add(name);
  }
}

/// A record of TLS (RFC 8446 §5.1). That of the web counts only at an address that is named.
bool Survey::is_tls_for_sip(const framing::Contents& segment) const {
  constexpr uint16_t kHttps = 443;
  const std::string_view text = segment.text;
  if (segment.holds != Holds::kSegment || text.size() < 5 || text[0] < 20 || text[0] > 23 ||
      text[1] != 3 || static_cast<uint8_t>(text[2]) > 4) {
    return false;
  }
  const Guards& guards = snapshot_.guards;
  return (segment.source_port != kHttps && segment.destination_port != kHttps) ||
         (!guards.endpoints().empty() &&
          (guards.covers(segment.packet.source) || guards.covers(segment.packet.destination)));
}

Survey::Datagram& Survey::datagram_of(const net::Packet& fragment) {
  const uint64_t id = framing::datagram_of(fragment);
  const auto pair = std::span(datagrams_).subspan(id % (datagrams_.size() / 2) * 2, 2);
  for (Datagram& each : pair) {
    if (each.id == id) return each;
  }
  close(pair[1]);
  pair[1] = std::exchange(pair[0], {id});
  return pair[0];
}

void Survey::close(Datagram& datagram) {
  if (datagram.has_start && !datagram.has_end) first_fragments_.add("", datagram.urgent);
  datagram = {};
}

/// What the worker itself has given up on. Of IPsec and SCTP, the other findings tell more.
Unread Survey::not_inspected(const control::Json& totals) const {
  Unread unread{"not_inspected"};
  const auto add = [&](const char* table, std::string_view name, uint64_t harmless) {
    const uint64_t count = totals.at(table).at(std::string(name));
    if (count <= harmless) return;
    unread.text += cat(unread.packets == 0 ? "" : ", ", name, ' ', count - harmless);
    unread.packets += count - harmless;
  };
  for (size_t n = 0; n < kReasons.size(); ++n) {
    const auto reason = static_cast<Reason>(n);
    if (fate_of(reason) != Fate::kNotInspected || reason == Reason::kIpsec ||
        reason == Reason::kSctp)
      continue;
    add("frames", name_of(reason),
        (reason == Reason::kTcp ? other_tcp_ : 0) + (reason == Reason::kNotSip ? stun_ : 0));
  }
  for (const Event event : {Event::kStreamGap, Event::kStreamEvicted, Event::kCopyIncomplete})
    add("events", kEvents[static_cast<size_t>(event)].name, 0);
  unread.text = cat("some traffic could not be inspected (", unread.text,
                    "); `replay`'s totals say what those counters mean");
  return unread;
}

std::vector<Unread> Survey::findings(const control::Json& totals, bool found) {
  for (Datagram& datagram : datagrams_) close(datagram);
  std::vector<Unread> all;
  const auto add = [&](const char* kind, const Tally& tally, std::string_view one,
                       std::string_view many, std::string_view advice) {
    if (tally.packets != 0)
      all.push_back(
          {kind, tally.packets, cat("did not look into ", tally.text(one, many), "; ", advice)});
  };
  add("not_guarded", unguarded_, "SIP request for a port that is not guarded",
      "SIP requests for a port that is not guarded",
      R"(if that is a P-CSCF, add <guard address="..." port="..."/> for it to <pcscf>)");
  // A P-CSCF relays requests, so they are suspect only if none of their kind was seen to reach it.
  if (!found || snapshot_.guards.endpoints().empty()) {
    add("from_guard", requests_ != 0 ? urgent_from_guard_ : from_guard_,
        "SIP request from a guarded address or port", "SIP requests from a guarded address or port",
        "those count as the core's, so name the P-CSCF, and no phone, in a <guard>");
  }
  add("encrypted_esp", encrypted_, "packet of encrypted ESP", "packets of encrypted ESP",
      "capture behind the P-CSCF or the IPsec gateway, where the SIP is clear");
  add("tls", tls_, "packet of TLS", "packets of TLS",
      "if it carries SIP, capture behind the node that ends it");
  add("unknown_tunnel", tunnels_, "packet in a framing that sosgate does not open",
      "packets in a framing that sosgate does not open",
      "capture outside it, or remove a header of fixed size with `editcap -L -C`");
  add("first_fragments", first_fragments_, "datagram with its first fragment but not its last",
      "datagrams with their first fragment but not their last",
      "a capture filter such as `port 5060` drops the later fragments, so filter by `host` "
      "instead");
  if (found) return all;
  if (const Unread rest = not_inspected(totals); rest.packets != 0) all.push_back(rest);
  const control::Json& frames = totals.at("frames");
  if (all.empty() && requests_ == 0 && frames.at("ordinary") == 0 &&
      frames.at("not_initial") == 0) {
    all.push_back({"no_sip", 0,
                   "found no SIP request at all; check the capture's interface, direction and "
                   "filter. Over IPv6, "
                   "`port 5060` drops every fragment, and over IPsec everything"});
  }
  return all;
}

}  // namespace sosgate::cli
