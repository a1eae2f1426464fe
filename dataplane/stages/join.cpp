#include "dataplane/stages/join.h"

#include "dataplane/stages/read.h"

namespace sosgate::dataplane {

using framing::Holds;

Join::Join(const ReassemblySettings& settings, const Engine& engine, Batch& batch)
    : engine_(engine), batch_(batch), fragments_(settings, *this) {}

void Join::start_batch(const Round& round, Burst& burst) {
  start_batch();
  round_ = &round;
  burst_ = &burst;
}

bool Join::take(size_t n) {
  if (burst_->frames[n]->nb_segs != 1) [[unlikely]] {
    return take_chain(n);
  }
  if (burst_->contents[n].holds == Holds::kFragment) return take_fragment(n);
  add_parcel({&burst_->frames[n], 1}, n, nullptr);
  return !batch_.full();
}

bool Join::expire_one(Time now) {
  start_batch();
  return fragments_.expire_one(now);
}

bool Join::make_room() {
  start_batch();
  return fragments_.make_room();
}

void Join::start_batch() {
  batch_.clear();
  frame_count_ = 0;
  holding_ = Parcel::kNoPosition;
}

bool Join::take_fragment(size_t n) {
  if (waiting_ != kNone && take_pair(waiting_, n)) {
    waiting_ = kNone;
    return has_room();
  }
  stop_waiting();
  const net::Packet& packet = burst_->contents[n].packet;
  if (packet.protocol != net::kUdp || !Reassembler::is_sound(packet) || fragments_.awaits(packet)) {
    hold(n);
  } else {
    waiting_ = n;
  }
  return has_room();
}

/// There is room to read one at a time.
bool Join::take_chain(size_t n) {
  rte_mbuf* const frame = burst_->frames[n];
  read_framing(scope(), frame, chain_.read(frame), burst_->contents[n]);
  if (burst_->contents[n].holds == Holds::kFragment) {
    stop_waiting();
    hold(n);
  } else {
    add_parcel({&burst_->frames[n], 1}, n, nullptr);
  }
  return false;
}

bool Join::take_pair(size_t earlier, size_t later) {
  const net::Packet& a = burst_->contents[earlier].packet;
  const net::Packet& b = burst_->contents[later].packet;
  const net::Packet& first = a.fragment_offset == 0 ? a : b;
  const net::Packet& second = a.fragment_offset == 0 ? b : a;
  const size_t size = first.payload.size() + second.payload.size();
  if (first.fragment_offset != 0 || second.fragment_offset != first.payload.size() ||
      second.more_fragments || second.payload.empty() || size > kMaxPairSize ||
      b.protocol != net::kUdp || !Reassembler::of_one_datagram(a, b)) {
    return false;
  }
  Pieces& datagram = next_pieces();
  datagram.assign(first, second);
  const Frames frames(&frames_[frame_count_], 2);
  frames_[frame_count_] = burst_->frames[earlier];
  frames_[frame_count_ + 1] = burst_->frames[later];
  frame_count_ += 2;
  add_datagram(frames, datagram, first.protocol, later);
  return true;
}

void Join::hold(size_t n) {
  holding_ = n;
  const net::Packet& packet = burst_->contents[n].packet;
  for (size_t at = 0; at < packet.payload.size(); at += 64) prefetch(&packet.payload[at]);
  const bool urgent =
      packet.fragment_offset == 0 && specialised([&] { return looks_urgent(packet); });
  fragments_.add(burst_->frames[n], packet, urgent, round_->now);
}

bool Join::looks_urgent(const net::Packet& first_fragment) {
  framing::Contents contents{first_fragment};
  if (first_fragment.v6 && !net::skip_extension_headers(contents.packet)) return false;
  framing::read_datagram(scope(), contents);
  if (contents.holds != Holds::kMessage) return false;
  glimpse_.open(contents.text);
  return engine_.looks_urgent(round_->snapshot, glimpse_);
}

void Join::add_datagram(Frames frames, Pieces& datagram, uint8_t protocol, size_t last) {
  const bool in_pieces = datagram.read(scope(), protocol, burst_->contents[last]);
  add_parcel(frames, last, in_pieces ? &datagram : nullptr);
}

void Join::add_parcel(Frames frames, size_t last, Pieces* pieces) {
  const framing::Contents& contents = burst_->contents[last];
  Case* const held = contents.holds == Holds::kMessage ? &batch_.add_case() : nullptr;
  batch_.add({.frames = frames,
              .held = held,
              .unread = contents.reason,
              .position = static_cast<uint8_t>(last)});
  if (held != nullptr) held->open(contents, pieces);
}

Frames Join::keep_frames(std::span<const Piece> pieces) {
  rte_mbuf** const kept = &frames_[frame_count_];
  frame_count_ += pieces.size();
  std::transform(pieces.begin(), pieces.end(), kept,
                 [](const Piece& piece) { return piece.frame; });
  return {kept, pieces.size()};
}

void Join::on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol, bool urgent) {
  next_pieces().assign(pieces, size);
  specialised([&] { add_datagram(keep_frames(pieces), next_pieces(), protocol, holding_); });
  // Its extension headers may have turned out faulty.
  if (urgent && batch_.last().held == nullptr && batch_.last().unread == Reason::kFragmentInvalid)
    batch_.last().urgent_source = &burst_->contents[holding_].packet.source;
}

void Join::on_given_up(std::span<const Piece> pieces, Reason reason, const net::Address& source,
                       bool urgent) {
  const net::Address& kept = sources_[batch_.parcels().size()] = source;
  batch_.add({.frames = keep_frames(pieces),
              .urgent_source = urgent ? &kept : nullptr,
              .unread = reason,
              .position = static_cast<uint8_t>(holding_)});
}

}  // namespace sosgate::dataplane
