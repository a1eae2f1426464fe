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

std::string config_of(const std::string& overload, bool tcp) {
  std::string config = config_with(cat(R"(<workers count="2"/><overload )", overload, "/>",
                                       tcp ? R"(<emergency-pool prefix="11.0.0.0/8"/>)" : ""));
  return config.insert(config.find("<guard"), R"(<guard address="198.51.100.1" port="5062"/>)");
}

}  // namespace

StormWire::StormWire(const std::string& overload, bool tcp, Receiver receiver)
    : tcp_(tcp),
      receiver_(std::move(receiver)),
      gate_(config_of(overload, tcp), 2),
      wire_(must(dataplane::MemoryWire::create({gate_.plane->fixed().dataplane, 4096}))),
      head_(ip_frames_of({.protocol = static_cast<uint8_t>(tcp ? net::kTcp : net::kUdp)},
                         std::string(tcp ? 20 : 8, '\0'))[0]) {
  for (uint16_t n = 0; n < 2; ++n)
    workers_[n] = std::make_unique<dataplane::Worker>(wire_->setup_for(n, gate_.plane->shared()));
}

std::string StormWire::text_of(const Signal& signal) const {
  if (signal.method == Signal::kSyn) return "";
  const char* method = std::array{"REGISTER", "INVITE", "MESSAGE", "INVITE"}[signal.method];
  std::string text =
      signal.status != 0
          ? absl::StrFormat("SIP/2.0 %u X", signal.status)
          : absl::StrFormat("%s %s SIP/2.0", method,
                            signal.method == Signal::kEmergency ? "tel:112" : "sip:ims");
  absl::StrAppendFormat(
      &text,
      "\r\nVia: SIP/2.0/%s p;branch=z9hG4bK%u\r\nFrom: <sip:%u@ims>;tag=%d\r\nTo: <sip:ims>\r\n"
      "Call-ID: %u\r\nCSeq: %u %s\r\nContent-Length: 0\r\n\r\n",
      tcp_ ? "TCP" : "UDP", signal.sequence, signal.phone, int{signal.method}, signal.call,
      signal.sequence, method);
  return text;
}

void StormWire::send(const Signal& signal) {
  const Side side = signal.status == 0 ? kAccess : kCore;
  Frame frame = head_ + text_of(signal);
  const uint32_t phone = (signal.method == Signal::kEmergency ? kPool : kPhones) + signal.phone;
  store_be16(&frame[kIpAt + 2], static_cast<uint16_t>(frame.size() - kIpAt));
  store_be32(&frame[kIpAt + 12], side == kAccess ? phone : kPcscf);
  store_be32(&frame[kIpAt + 16], side == kAccess ? kPcscf : phone);
  store_be32(&frame[kPortsAt], uint32_t{signal.port} << 16 | 5060);
  if (tcp_) {
    sequences_.resize(std::max<size_t>(sequences_.size(), signal.call + 1));
    uint32_t& next = sequences_[signal.call][side];
    const bool syn = signal.method == Signal::kSyn;
    store_be32(&frame[kPortsAt + 4], syn ? UINT32_MAX : next);
    store_be32(&frame[kPortsAt + 8], signal.call);
    store_be16(&frame[kPortsAt + 12], syn ? 0x5002 : 0x5010);
    next += static_cast<uint32_t>(frame.size() - head_.size());
  } else {
    store_be16(&frame[kPortsAt + 4], static_cast<uint16_t>(frame.size() - kPortsAt));
  }
  rte_mbuf* buffer = wire_->pool().copy_of(as_bytes(frame));
  if (buffer == nullptr || wire_->put(side, (signal.phone + side) % 2, {&buffer, 1}) != 1)
    throw std::runtime_error("the port lost a frame");
  if (++unread_ == 256) poll();
}

Signal StormWire::read(Side side, const rte_mbuf* frame) const {
  const std::string_view bytes(rte_pktmbuf_mtod(frame, const char*), frame->data_len);
  const std::string_view text = bytes.substr(head_.size());
  if (text.empty()) return {.call = load_be32(&bytes[kPortsAt + 8]), .method = Signal::kSyn};
  return {.phone = number_behind(text, "From: <sip:"),
          .call = number_behind(text, "Call-ID: "),
          .sequence = number_behind(text, "CSeq: "),
          .method = static_cast<Signal::Method>(number_behind(text, "@ims>;tag=")),
          .status = side == kAccess ? number_behind(text, "SIP/2.0 ") : 0,
          .retry_after = static_cast<int>(number_behind(text, "Retry-After: "))};
}

void StormWire::run(int milliseconds) {
  poll();
  gate_.now = start_ + std::chrono::milliseconds(milliseconds + 1);
}

void StormWire::poll() {
  unread_ = 0;
  for (size_t work = 1; work != 0;) {
    work = workers_[0]->poll(gate_.now) + workers_[1]->poll(gate_.now);
    for (const size_t queue : {0U, 1U, 2U, 3U}) {
      const Side side = kSides[queue / 2];
      for (rte_mbuf* frame = nullptr; wire_->take(side, queue % 2, {&frame, 1}) != 0;
           rte_pktmbuf_free(frame))
        receiver_(side, read(side, frame));
    }
  }
}

}  // namespace sosgate::test
