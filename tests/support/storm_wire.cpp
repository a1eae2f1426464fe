#include "tests/support/storm_wire.h"

#include <absl/strings/str_format.h>

#include <charconv>

namespace sosgate::test {
namespace {

constexpr size_t kIpAt = 14;
constexpr size_t kPortsAt = 34;
constexpr uint32_t kPcscf = 0xc6336401;
constexpr uint32_t kPhones = 10 << 24;
constexpr uint32_t kPool = 11 << 24;

uint32_t number_behind(std::string_view text, std::string_view mark) {
  uint32_t number = 0;
  if (const size_t at = text.find(mark); at != std::string_view::npos)
    std::from_chars(&text[at + mark.size()], text.data() + text.size(), number);
  return number;
}

std::string config_of(const std::string& sections) {
  std::string config = config_with(cat(R"(<workers count="2"/>)", sections));
  return config.insert(config.find("<guard"), R"(<guard address="198.51.100.1" port="5062"/>)");
}

std::string text_of(const Signal& signal) {
  const char* method =
      std::array{"REGISTER", "INVITE", "MESSAGE", "INVITE", "INVITE", "SUBSCRIBE"}[signal.method];
  std::string text =
      signal.status != 0
          ? absl::StrFormat("SIP/2.0 %u X", signal.status)
          : absl::StrFormat("%s %s SIP/2.0", method,
                            signal.method == Signal::kEmergency ? "tel:112" : "sip:ims");
  absl::StrAppendFormat(
      &text,
      "\r\nVia: SIP/2.0/%s p;branch=z9hG4bK%u\r\nFrom: <sip:%u@ims>;tag=%d\r\nTo: <sip:%s>%s\r\n"
      "Call-ID: %u\r\nCSeq: %u %s\r\n%sContent-Length: 0\r\n\r\n",
      signal.tcp ? "TCP" : "UDP", signal.sequence, signal.phone, int{signal.method},
      signal.roams ? "abroad" : "ims", signal.method >= Signal::kReinvite ? ";tag=t" : "",
      signal.call, signal.sequence, method,
      signal.method == Signal::kResubscribe ? "Event: reg\r\n" : "");
  return text;
}

}  // namespace

StormWire::StormWire(const std::string& sections, Receiver receiver)
    : receiver_(std::move(receiver)),
      gate_(config_of(sections), 2),
      wire_(must(dataplane::MemoryWire::create({gate_.plane->fixed().dataplane, 4096}))),
      heads_{ip_frames_of({.protocol = net::kUdp}, std::string(8, '\0'))[0],
             ip_frames_of({.protocol = net::kTcp}, std::string(20, '\0'))[0]} {
  for (uint16_t n = 0; n < 2; ++n)
    workers_[n] = std::make_unique<dataplane::Worker>(wire_->setup_for(n, gate_.plane->shared()));
}

void StormWire::send(const Signal& signal) {
  const Side side = signal.status == 0 ? kAccess : kCore;
  if (signal.tcp) connections_.resize(std::max<size_t>(connections_.size(), signal.call + 1));
  if (signal.method != Signal::kSyn) {
    put(side, signal, net::kAck, text_of(signal));
  } else if (side == kAccess) {
    Connection& connection = connections_[signal.call];
    connection = {static_cast<uint16_t>(connection.port + 1)};
    put(side, signal, net::kSyn, "");
  } else {
    put(side, signal, net::kSyn | net::kAck, "");
  }
  if (unread_ >= 256) poll();
}

void StormWire::put(Side side, const Signal& signal, uint8_t flags, std::string_view text) {
  Frame frame = heads_[signal.tcp ? 1 : 0];
  frame += text;
  const uint32_t phone = (signal.method == Signal::kEmergency ? kPool : kPhones) + signal.phone;
  store_be16(&frame[kIpAt + 2], static_cast<uint16_t>(frame.size() - kIpAt));
  store_be32(&frame[kIpAt + 12], side == kAccess ? phone : kPcscf);
  store_be32(&frame[kIpAt + 16], side == kAccess ? kPcscf : phone);
  store_be16(&frame[kPortsAt + (side == kAccess ? 2 : 0)], signal.port);
  store_be16(&frame[kPortsAt + (side == kAccess ? 0 : 2)],
             signal.tcp ? connections_[signal.call].port : 5060);
  if (signal.tcp) {
    std::array<uint32_t, 2>& next = connections_[signal.call].next;
    store_be32(&frame[kPortsAt + 4], (flags & net::kSyn) != 0 ? UINT32_MAX : next[side]);
    store_be32(&frame[kPortsAt + 8], next[side == kAccess ? kCore : kAccess]);
    store_be16(&frame[kPortsAt + 12], 0x5000U | flags);
    store_be16(&frame[kPortsAt + 14], 65535);
    next[side] += static_cast<uint32_t>(text.size());
  } else {
    store_be16(&frame[kPortsAt + 4], static_cast<uint16_t>(frame.size() - kPortsAt));
  }
  rte_mbuf* buffer = wire_->pool().copy_of(as_bytes(frame));
  if (buffer == nullptr || wire_->put(side, (signal.phone + side) % 2, {&buffer, 1}) != 1)
    throw std::runtime_error("the port lost a frame");
  ++unread_;
}

void StormWire::read(Side side, std::string_view frame) {
  const bool tcp = frame[kIpAt + 9] == net::kTcp;
  const auto flags = static_cast<uint8_t>(tcp ? frame[kPortsAt + 13] : 0);
  const std::string_view text = frame.substr(heads_[tcp ? 1 : 0].size());
  if ((flags & net::kSyn) != 0) {
    const uint32_t phone = load_be32(&frame[kIpAt + (side == kCore ? 12 : 16)]) - kPhones;
    return receiver_(side, {.phone = phone, .call = phone, .method = Signal::kSyn, .tcp = true});
  }
  if (text.empty()) return;
  const Signal signal{.phone = number_behind(text, "From: <sip:"),
                      .call = number_behind(text, "Call-ID: "),
                      .sequence = number_behind(text, "CSeq: "),
                      .method = static_cast<Signal::Method>(number_behind(text, "@ims>;tag=")),
                      .status = side == kAccess ? number_behind(text, "SIP/2.0 ") : 0,
                      .retry_after = static_cast<int>(number_behind(text, "Retry-After: ")),
                      .tcp = tcp,
                      .roams = text.find("abroad") != std::string_view::npos};
  if ((flags & net::kFin) != 0) put(kAccess, signal, net::kRst, "");
  receiver_(side, signal);
}

void StormWire::run(int milliseconds) {
  poll();
  gate_.now = start_ + std::chrono::milliseconds(milliseconds + 1);
}

void StormWire::poll() {
  for (size_t work = 1; work != 0;) {
    unread_ = 0;
    work = workers_[0]->poll(gate_.now) + workers_[1]->poll(gate_.now);
    for (const size_t queue : {0U, 1U, 2U, 3U}) {
      const Side side = kSides[queue / 2];
      for (rte_mbuf* frame = nullptr; wire_->take(side, queue % 2, {&frame, 1}) != 0;
           rte_pktmbuf_free(frame))
        read(side, {rte_pktmbuf_mtod(frame, const char*), frame->data_len});
    }
  }
}

}  // namespace sosgate::test
