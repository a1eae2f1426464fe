#include "bench/corpus.h"

#include <absl/strings/str_format.h>

#include <map>
#include <random>

#include "tests/support/gate.h"

namespace sosgate::bench {
namespace {

constexpr std::string_view kDomain = "ims.mnc001.mcc262.3gppnetwork.org";
constexpr std::string_view kMmtel =
    R"(+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel")";

/// Each letter stands for a header of `Maker::invite`.
constexpr std::array<std::string_view, 4> kHeaderOrders{"vmrfticCaPpAsXuyl", "vftimcrCpPsAXauyl",
                                                        "ftcivrmCXAaPupsyl", "vrmtfCicuAXsPpayl"};

std::string number_of(uint32_t phone) { return absl::StrFormat("+49171%07d", phone); }
std::string identity_of(uint32_t phone) {
  return cat("<sip:", number_of(phone), '@', kDomain, '>');
}
std::string contact_of(uint32_t phone, bool v6) {
  return cat("<sip:", number_of(phone), '@', address_of(phone, v6).to_string(), '>');
}

std::string path_of(uint32_t phone) {
  return cat("<sip:term-", 10'000'000 + phone, "@pcscf.", kDomain, ";lr>");
}

/// Of every kind. Those that a caller of the corpus can meet are last, and three in four meet none.
std::string twenty_rules() {
  std::string rules = R"(<rule method="MESSAGE" then="forward"/>
    <rule registration="emergency" then="forward"/>
    <rule service="sos.ecall" reason="No eCall over IMS"/>
    <rule service="sos.marine" then="forward"/>
    <rule service="sos.mountain" dialled="number" then="ordinary"/>)";
  for (const char* plmn : {"208-01", "214", "232-03", "242", "310-260"})
    rules += cat(R"(<rule plmn=")", plmn, R"(" action="when-urn"/>)");
  rules += R"(<rule network="roaming" registration="none" then="reject"/>)";
  for (const char* area : {"0a", "1b", "2c", "3d", "4e", "5f", "60"})
    rules += cat(R"(<rule cell="26201)", area, R"(" reason="Outage in area )", area, R"("/>)");
  return rules + R"(<rule access="IEEE-802.11" reason="Leave Wi-Fi"/>
    <rule access="3GPP-NR" service="sos.police" action="always"/>)";
}

std::string home_lists(std::string_view more) {
  return cat(R"(<lists><home mcc="262" mnc="01"><number digits="112"/>)",
             R"(<number digits="110" service="sos.police"/></home>)", more, "</lists>");
}

constexpr std::string_view kPolicy =
    R"(<policy then="redirect" reason="Use the circuit-switched domain">)";
constexpr std::string_view kWorld = R"(<include file=")" SOSGATE_WORLD_LISTS R"("/>)";

class Maker {
 public:
  explicit Maker(uint32_t draw = 0) : random_(24229 + draw) {}

  size_t below(size_t limit) { return random_() % limit; }

  Sample invite(const InviteShape& shape) {
    const auto phone = static_cast<uint32_t>(below(shape.phones));
    const auto [uri, service] = shape.emergency ? emergency_target() : ordinary_target();
    const std::string call_id = cat(serial_++, '-', hex(10 + below(12)));
    const std::string body = body_for(shape);
    std::string vias = via(phone, shape.v6, shape.tcp);
    for (size_t n = 0; n < shape.vias; ++n)
      vias += cat("\r\nVia: SIP/2.0/UDP h", n, ";branch=z9hG4bK", hex(4));
    const std::map<char, std::string> lines{
        {'v', vias},
        {'m', "Max-Forwards: 70"},
        {'r', "Route: <sip:198.51.100.1:5060;lr>"},
        {'f', cat("From: ", identity_of(phone), ";tag=", hex(6 + below(6)))},
        {'t', cat("To: <", uri, '>')},
        {'i', "Call-ID: " + call_id},
        {'c', cat("CSeq: ", 1 + below(900), " INVITE")},
        {'C', cat("Contact: ", contact_of(phone, shape.v6), ';', kMmtel)},
        {'a', cat("Accept-Contact: *;", kMmtel)},
        {'P', cat("P-Preferred-Identity: <tel:", number_of(phone), '>')},
        {'p', "P-Access-Network-Info: " + access()},
        {'A', "Allow: INVITE,ACK,CANCEL,BYE,UPDATE,PRACK"},
        {'s', "Supported: 100rel,precondition,timer"},
        {'X', "Accept: application/sdp,application/3gpp-ims+xml"},
        {'u', "User-Agent: handset/" + hex(4 + shape.header_padding)},
        {'y', shape.location_size == 0 ? "Content-Type: application/sdp"
                                       : "Content-Type: multipart/mixed;boundary=b"},
        {'l', cat("Content-Length: ", body.size())}};
    std::string message = cat("INVITE ", uri, " SIP/2.0\r\n");
    for (const char letter : kHeaderOrders[phone % kHeaderOrders.size()])
      message += lines.at(letter) + "\r\n";
    message += "\r\n" + body;
    Sample sample = shape.tcp ? Sample{message} : sent(message, phone, kAccess, shape.v6);
    if (shape.reversed) std::reverse(sample.frames.begin(), sample.frames.end());
    sample.service = service;
    sample.call_id = call_id;
    sample.phone = phone;
    sample.registered = shape.registered;
    return sample;
  }

  /// A short request or response of a call that is under way, or of a registration.
  Sample other(std::string_view start, std::string_view method, Side side) {
    const auto phone = static_cast<uint32_t>(below(kCorpusSize));
    if (method == "REGISTER") return sent(cat(start, "\r\n", registration_of(phone)), phone, side);
    return sent(
        cat(start, "\r\n", via(phone, false), "\r\nMax-Forwards: 70\r\nFrom: ", identity_of(phone),
            ";tag=", hex(8), "\r\nTo: <tel:", number_of(phone + 1), ">;tag=", hex(8 + below(12)),
            "\r\nCall-ID: ", hex(24), "\r\nCSeq: 2 ", method, "\r\nContent-Length: 0\r\n\r\n"),
        phone, side);
  }

  Sample media(size_t size, Side side, uint32_t phones = kCorpusSize) {
    return sent(hex(size), static_cast<uint32_t>(below(phones)), side, false, 30000);
  }

 private:
  std::string hex(size_t digits) {
    std::string text(digits, '0');
    for (char& digit : text) digit = "0123456789abcdef"[below(16)];
    return text;
  }

  std::string via(uint32_t phone, bool v6, bool tcp = false) {
    return cat("Via: SIP/2.0/", tcp ? "TCP " : "UDP ", address_of(phone, v6).to_string(),
               phone % 2 == 0 ? ";rport" : "", ";branch=z9hG4bK", hex(8 + below(12)),
               phone % 2 == 0 ? "" : ";rport");
  }

  std::pair<std::string, std::string> emergency_target() {
    const std::array<std::pair<std::string, std::string>, 6> targets{{
        {"urn:service:sos", "sos"},
        {"urn:service:sos.police", "sos.police"},
        {"tel:112", "sos"},
        {cat("tel:110;phone-context=", kDomain), "sos.police"},
        {cat("sip:112@", kDomain, ";user=phone"), "sos"},
        {cat("sip:110;phone-context=+49@", kDomain, ";user=phone"), "sos.police"},
    }};
    return targets[below(targets.size())];
  }

  /// International and national numbers, and short codes that are no emergency.
  std::pair<std::string, std::string> ordinary_target() {
    const size_t kind = below(20);
    const std::string number =
        kind == 0 ? cat("118", 10 + below(90))
                  : cat(kind % 2 == 0 ? "+49" : "0", 1'500'000'000 + below(300'000'000));
    return {below(2) == 0 ? cat("tel:", number, ";phone-context=", kDomain)
                          : cat("sip:", number, '@', kDomain, ";user=phone"),
            ""};
  }

  std::string access() {
    const size_t kind = below(10);
    if (kind == 0) return "IEEE-802.11;i-wlan-node-id=" + hex(12);
    if (kind < 4) return "3GPP-NR-TDD;utran-cell-id-3gpp=26201" + hex(15);
    return "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26201" + hex(11);
  }

  std::string body_for(const InviteShape& shape) {
    std::string sdp = cat("v=0\r\no=- ", random_(),
                          " 1 IN IP4 198.18.0.1\r\ns=-\r\nc=IN IP4 198.18.0.1\r\nt=0 0\r\nm=audio ",
                          49152 + below(9999),
                          " RTP/AVP 104 102 105\r\nb=AS:41\r\na=rtpmap:104 AMR-WB/16000/1\r\n",
                          "a=rtpmap:102 AMR/8000/1\r\na=rtpmap:105 "
                          "telephone-event/16000\r\na=curr:qos local none\r\n",
                          "a=des:qos mandatory local sendrecv\r\na=sendrecv\r\na=ptime:20\r\n");
    if (shape.location_size == 0) return sdp;
    return cat("--b\r\nContent-Type: application/sdp\r\n\r\n", sdp,
               "--b\r\nContent-Type: application/pidf+xml\r\n\r\n", "<presence>",
               hex(shape.location_size), "</presence>\r\n--b--\r\n");
  }

  Sample sent(std::string message, uint32_t phone, Side side, bool v6 = false,
              uint16_t port = 5060) {
    test::Path path = v6 ? test::Path::v6() : test::Path{};
    path.from = address_of(phone, v6);
    path.to.port = port;
    path.id = ++datagrams_;
    std::vector<test::Frame> frames =
        test::frames_of(side == kAccess ? path : path.reversed(), message);
    return {std::move(message), std::move(frames), side};
  }

  std::mt19937 random_;
  size_t serial_ = 0;
  uint32_t datagrams_ = 0;
};

}  // namespace

net::Endpoint address_of(uint32_t phone, bool v6) {
  std::array<uint8_t, 16> bytes{0x20, 0x01, 0x0d, 0xb8, 0, 1, 0x5a, 0x17, 0, 0, 0x3c, 0x21};
  store_be32(&bytes[12], 0x0a000001 + phone);
  return {v6 ? net::Address::v6(bytes.data()) : net::Address::v4(&bytes[12]), 5060};
}

std::string registration_of(uint32_t phone, bool v6) {
  return cat("Via: SIP/2.0/UDP ", address_of(phone, v6).to_string(), ";branch=z9hG4bKr", phone,
             ";rport\r\nFrom: ", identity_of(phone), ";tag=r\r\nTo: ", identity_of(phone),
             "\r\nCall-ID: r", phone, "\r\nCSeq: 2 REGISTER\r\nContact: ", contact_of(phone, v6),
             ';', kMmtel, ";expires=600000\r\nPath: ", path_of(phone),
             "\r\nP-Associated-URI: ", identity_of(phone), ", <tel:", number_of(phone),
             ">\r\nContent-Length: 0\r\n\r\n");
}

Corpus invites(const InviteShape& shape, size_t count) {
  Maker make(shape.draw);
  Corpus corpus(count);
  for (Sample& sample : corpus) sample = make.invite(shape);
  return corpus;
}

Corpus realistic_mix() {
  Maker make;
  Corpus corpus;
  while (corpus.size() < 4 * kCorpusSize) {
    const size_t percent = make.below(100);
    if (percent < 10) {
      corpus.push_back(make.invite({.emergency = percent == 0}));
    } else if (percent < 15) {
      corpus.push_back(make.other(cat("REGISTER sip:", kDomain, " SIP/2.0"), "REGISTER", kAccess));
      corpus.push_back(make.other("SIP/2.0 200 OK", "REGISTER", kCore));
    } else if (percent < 30) {
      const char* method = percent % 2 == 0 ? "ACK" : "BYE";
      corpus.push_back(
          make.other(cat(method, " sip:callee@198.51.100.9 SIP/2.0"), method, kAccess));
    } else if (percent < 50) {
      corpus.push_back(make.other(percent % 2 == 0 ? "SIP/2.0 180 Ringing" : "SIP/2.0 200 OK",
                                  "INVITE", percent < 35 ? kAccess : kCore));
    } else {
      corpus.push_back(make.media(74, percent % 2 == 0 ? kAccess : kCore));
    }
  }
  return corpus;
}

Corpus tiny_frames(uint32_t phones) {
  Maker make;
  Corpus corpus(4 * kCorpusSize);
  for (size_t n = 0; n < corpus.size(); ++n) corpus[n] = make.media(18, kSides[n % 2], phones);
  return corpus;
}

std::string gate_config(std::string_view sections, std::string_view lists) {
  return test::config_with(cat(kPolicy, "</policy>", sections), home_lists(lists));
}

std::string world_config() { return gate_config("", kWorld); }

std::string deployed_config(uint32_t phones) {
  return cat(R"(<sosgate version="1"><pcscf uri="sip:pcscf.example.net">)",
             R"(<guard address="198.51.100.1"/><guard address="2001:db8::1"/></pcscf>)",
             home_lists(kWorld), kPolicy, twenty_rules(),
             R"(</policy><overload target-delay-ms="100" ceiling="1000000")",
             R"( register-ceiling="10000"/><registrations learn="true" capacity=")", phones,
             R"("/></sosgate>)");
}

bool is_answer_to(const Sample& sample, std::string_view response) {
  const auto has = [&](std::string_view before, std::string_view value) {
    const size_t at = response.find(before);
    return at != std::string_view::npos && response.substr(at + before.size()).starts_with(value);
  };
  return response.starts_with("SIP/2.0 380 Alternative Service\r\n") &&
         has("\r\nCall-ID: ", sample.call_id) &&
         has("\r\nContact: <urn:service:", sample.service + '>') &&
         has("\r\nP-Asserted-Identity: ", sample.registered ? path_of(sample.phone) : "<sip:") &&
         has("<type>", "emergency</type>") && response.ends_with("</ims-3gpp>\r\n");
}

}  // namespace sosgate::bench
