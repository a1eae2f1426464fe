#include "tests/support/tcp_peer.h"

#include <utility>

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

void demand(bool holds, const char* rule) {
  if (!holds) throw std::runtime_error(rule);
}

int32_t beyond(uint32_t a, uint32_t b) { return static_cast<int32_t>(a - b); }

}  // namespace

Segment Segment::of(const Frame& frame) {
  const auto [path, tcp] = packet_of(frame);
  demand(path.protocol == 6 && transport_sum(path, 6, tcp) == 0xffff, "TCP checksum");
  const size_t header = static_cast<uint8_t>(tcp.at(12)) / 16 * size_t{4};
  Segment segment{path,
                  load_be32(&tcp[4]),
                  load_be32(&tcp[8]),
                  static_cast<uint8_t>(tcp[13]),
                  load_be16(&tcp[14]),
                  tcp.substr(header)};
  segment.path.from.port = load_be16(tcp.data());
  segment.path.to.port = load_be16(&tcp[2]);
  for (size_t at = 20; at < header; at += tcp[at] == 1 ? 1U : static_cast<uint8_t>(tcp[at + 1])) {
    if (tcp[at] == 2) segment.mss = load_be16(&tcp[at + 2]);
    if (tcp[at] == 3) segment.window_scale = tcp[at + 2];
    if (tcp[at] == 8) segment.timestamps = {load_be32(&tcp[at + 2]), load_be32(&tcp[at + 6])};
  }
  return segment;
}

Frame Segment::frame() const {
  std::string options = other_options;
  if (mss) options += "\2\4" + be16(*mss);
  if (window_scale) options += "\1\3\3" + std::string(1, static_cast<char>(*window_scale));
  if (timestamps) options += "\1\1\x08\x0a" + be32(timestamps->first) + be32(timestamps->second);
  std::string tcp = be16(path.from.port) + be16(path.to.port) + be32(sequence) +
                    be32(acknowledged) + be16((5 + options.size() / 4) << 12 | flags) +
                    be16(window) + be32(0) + options + data;
  tcp.replace(16, 2, be16(transport_sum(path, 6, tcp) ^ 0xffffU));
  Path whole = path;
  whole.protocol = 6;
  whole.mtu = 65535;
  return ip_frames_of(whole, tcp)[0];
}

uint32_t TcpPeer::expected() const {
  return peer_isn_.value_or(0) + 1 + static_cast<uint32_t>(received.size()) + (has_fin ? 1 : 0);
}

void TcpPeer::receive(const Frame& frame, Time now) {
  const Segment segment = Segment::of(frame);
  if (segment.path.to != options_.path.from || segment.path.from != options_.path.to) return;
  demand(segment.path.tags == options_.path.tags, "another VLAN");
  if (is_reset) {
    if (segment.flags == Segment::kSyn || segment.has(Segment::kRst)) return;
    return resets_.push_back(
        Segment{options_.path, segment.acknowledged, 0, Segment::kRst}.frame());
  }
  if (segment.has(Segment::kSyn) && !peer_isn_) on_syn(segment);
  if (!peer_isn_) return;
  const int32_t ahead = beyond(segment.sequence, expected());
  if (segment.has(Segment::kRst)) {
    is_reset = ahead == 0;
    owes_ack_ |= ahead > 0;
    return;
  }
  if (options_.clock) {
    demand(segment.timestamps.has_value(), "no timestamps");
    const uint32_t stamp = segment.timestamps.value_or(std::pair(0U, 0U)).first;
    if (beyond(stamp, recent_) < 0) return static_cast<void>(owes_ack_ = true);
    if (ahead <= 0) recent_ = stamp;
  }
  if (!segment.has(Segment::kAck)) return;
  const size_t position = segment.acknowledged - options_.isn;
  if (position > sent_) return static_cast<void>(owes_ack_ = true);
  if (position > acknowledged_) {
    acknowledged_ = position;
    retransmit_at_ = now + (timeout_ = 250ms);
  }
  owes_ack_ |= segment.has(Segment::kSyn);
  if (!segment.data.empty() || segment.has(Segment::kFin)) on_data(segment);
}

void TcpPeer::on_syn(const Segment& syn) {
  is_open_ = true;
  peer_isn_ = syn.sequence;
  peer_mss_ = std::min(options_.mss, syn.mss.value_or(536));
  if (!syn.window_scale) options_.window_scale.reset();
  if (!syn.timestamps) options_.clock.reset();
  if (syn.timestamps) recent_ = syn.timestamps->first;
}

void TcpPeer::on_data(const Segment& segment) {
  const size_t first = segment.sequence - peer_isn_.value_or(0) - 1;
  demand(segment.data.size() + (segment.timestamps ? 12 : 0) <= options_.mss, "above the MSS");
  demand(first + segment.data.size() <= received.size() + options_.window, "beyond the window");
  for (size_t n = 0; n < segment.data.size(); ++n) {
    const char known = first + n < received.size()
                           ? received[first + n]
                           : early_.emplace(first + n, segment.data[n]).first->second;
    demand(known == segment.data[n], "two bytes for one place");
  }
  if (segment.has(Segment::kFin)) fin_at_ = first + segment.data.size();
  for (; early_.contains(received.size()); early_.erase(early_.begin()))
    received += early_.begin()->second;
  has_fin = fin_at_ == received.size();
  owes_ack_ = true;
}

Segment TcpPeer::segment_at(size_t position, Time now) const {
  const int scale = position == 0 ? 0 : options_.window_scale.value_or(0);
  Segment segment{options_.path, options_.isn + static_cast<uint32_t>(position),
                  peer_isn_ ? expected() : 0, peer_isn_ ? uint8_t{Segment::kAck} : uint8_t{0},
                  static_cast<uint16_t>(std::min(options_.window >> scale, 65535U))};
  if (options_.clock)
    segment.timestamps = {*options_.clock + static_cast<uint32_t>(now / 1ms), recent_};
  if (position != 0) return segment;
  segment.flags |= Segment::kSyn;
  segment.mss = options_.mss;
  segment.window_scale = options_.window_scale;
  return segment;
}

std::vector<Frame> TcpPeer::transmit(Time now) {
  std::vector<Frame> frames = std::exchange(resets_, {});
  if (is_reset || !is_open_) return frames;
  const auto send = [&](size_t position) {
    Segment segment = segment_at(position, now);
    size_t next = 1;
    if (position != 0) {
      segment.data = outgoing_.substr(position - 1, peer_mss_ - (options_.clock ? 12 : 0));
      next = position + segment.data.size();
      if (is_closing_ && next + 1 == end()) segment.flags |= Segment::kFin;
    }
    frames.push_back(segment.frame());
    sent_ = std::max(sent_, next + (segment.has(Segment::kFin) ? 1 : 0));
  };
  if (acknowledged_ == sent_) {
    retransmit_at_ = now + timeout_;
  } else if (now >= retransmit_at_) {
    retransmit_at_ = now + (timeout_ *= 2);
    send(acknowledged_);
  }
  while (sent_ < (is_established() ? end() : 1)) send(sent_);
  if (std::exchange(owes_ack_, false) && frames.empty())
    frames.push_back(segment_at(sent_, now).frame());
  return frames;
}

}  // namespace sosgate::test
