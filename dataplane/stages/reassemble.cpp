#include "dataplane/stages/reassemble.h"

#include "dataplane/stages/read.h"
#include "dataplane/stages/snoop.h"

namespace sosgate::dataplane {

using framing::Holds;

Reassemble::Reassemble(const WorkerSetup& setup, const Engine& engine, Batch& batch,
                       BatchSink& sink, WorkerCounters& counters)
    : engine_(engine),
      batch_(batch),
      fragments_(setup.reassembly, *this),
      copies_{
          ReassembleCopies(setup.reassembly, setup.pool,
                           counters.events.of(Event::kCopyIncomplete)),
          ReassembleCopies(setup.reassembly, setup.pool, counters.events.of(Event::kCopyIncomplete),
                           setup.shared.registration_queue)},
      streams_(setup, engine, batch, sink, counters) {}

void Reassemble::start_batch(const PollContext& poll, Side side, Burst& burst) {
  start_batch(side);
  poll_ = &poll;
  burst_ = &burst;
}

bool Reassemble::take(size_t n) {
  if (burst_->frames[n]->nb_segs != 1) [[unlikely]] {
    return take_chain(n);
  }
  const Holds holds = burst_->contents[n].holds;
  if (holds <= Holds::kMessage) [[likely]] {
    add_group({&burst_->frames[n], 1}, n, nullptr);
    return !batch_.full();
  }
  if (holds == Holds::kFragment) return take_fragment(n);
  add_indirect({&burst_->frames[n], 1}, n, true);
  return !batch_.full();
}

bool Reassemble::expire_one(Time now) {
  if (fragments_.held() == 0) return false;
  start_batch(kAccess);
  return fragments_.expire_one(now);
}

bool Reassemble::make_room() {
  start_batch(kAccess);
  return fragments_.make_room();
}

bool Reassemble::expire_stream(const PollContext& poll, Side side, Time due) {
  start_batch(side);
  return streams_.expire_one(poll, due);
}

void Reassemble::start_batch(Side side) {
  batch_.start(side);
  frame_count_ = 0;
  holding_ = PacketGroup::kNoPosition;
}

bool Reassemble::take_fragment(size_t n) {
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
bool Reassemble::take_chain(size_t n) {
  rte_mbuf* const frame = burst_->frames[n];
  read_framing(scope(), frame, chain_.read(frame), burst_->contents[n]);
  if (burst_->contents[n].holds == Holds::kFragment) {
    stop_waiting();
    hold(n);
  } else {
    add_indirect({&burst_->frames[n], 1}, n, true);
  }
  return false;
}

bool Reassemble::take_pair(size_t earlier, size_t later) {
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

void Reassemble::hold(size_t n) {
  holding_ = n;
  const net::Packet& packet = burst_->contents[n].packet;
  for (size_t at = 0; at < packet.payload.size(); at += 64) sosgate::prefetch(&packet.payload[at]);
  const bool urgent = packet.fragment_offset == 0 && specialised([&] {
                        framing::Contents start{packet};
                        framing::peek_at(scope(), start);
                        return looks_urgent(start);
                      });
  fragments_.add(burst_->frames[n], packet, urgent, poll_->now);
}

bool Reassemble::looks_urgent(const framing::Contents& start) {
  const bool has_text =
      start.holds == Holds::kMessage || (start.holds == Holds::kSegment && !start.on_other_port);
  if (!has_text) return false;
  peeked_.open(start.text);
  if (batch_.side() == kCore) return Snoop::may_grant_registration(peeked_);
  return engine_.looks_urgent(poll_->snapshot, peeked_);
}

void Reassemble::add_datagram(Frames frames, Pieces& datagram, uint8_t protocol, size_t last) {
  const bool in_pieces = datagram.read(scope(), protocol, burst_->contents[last]);
  if (in_pieces) [[likely]] {
    add_group(frames, last, &datagram);
  } else {
    add_indirect(frames, last, false);
  }
}

void Reassemble::add_indirect(Frames frames, size_t last, bool in_frame) {
  framing::Contents& contents = burst_->contents[last];
  const auto position = static_cast<uint8_t>(last);
  if (contents.holds == Holds::kPart) {
    const bool whole = join_parts(in_frame ? frames[0] : nullptr, contents);
    if (const Frames earlier = copies_[batch_.side()].frames(); !earlier.empty()) {
      batch_.add({.frames = earlier, .contents = &contents, .kind = PacketGroup::Kind::kEarlier});
      batch_.close();  // there is room to join one at a time
    }
    // The start of a message from the core can tell its call, and so its priority.
    const bool names_call = batch_.side() == kCore && contents.holds == Holds::kMessage;
    if (!whole && !names_call) {
      contents.give_up(Reason::kFragmentCopied);
      add_group(frames, last, nullptr);
      batch_.last().kind = PacketGroup::Kind::kPart;
      return;
    }
  }
  if (contents.holds != Holds::kSegment) return add_group(frames, last, nullptr);
  streams_.take(*poll_, {.frames = frames, .contents = &contents, .position = position},
                burst_->serial + last + 1);
}

bool Reassemble::join_parts(rte_mbuf* frame, framing::Contents& contents) {
  ReassembleCopies& copies = copies_[batch_.side()];
  copies.forget_frames();
  for (; contents.holds == Holds::kPart; frame = nullptr) {
    // Until more is known, the fragments of an outermost datagram are a flow of their own.
    const net::Packet& packet = contents.packet;
    const uint64_t ends = scope().flow_of(packet);
    const uint64_t datagram = net::mix(ends, packet.fragment_id) | 1;
    if (contents.carried.is_plain_udp())
      contents.flow = packet.protocol == net::kEsp ? ends : datagram;
    framing::Contents start = contents;
    if (packet.fragment_offset == 0) {
      framing::peek_at(scope(), start);
      copies.remember(datagram, start);
    } else if (const framing::Contents* known = copies.start_of(datagram)) {
      start = *known;
      start.give_up(Reason::kFragmentCopied);
    } else if (packet.protocol == net::kEsp) {
      start.carried.add(framing::Layer::kEsp);
    }
    if (!copies.add(scope(), frame, looks_urgent(start) ? &start.packet : nullptr, contents,
                    poll_->now)) {
      contents = start;
      return false;
    }
  }
  return true;
}

void Reassemble::add_group(Frames frames, size_t last, Pieces* pieces) {
  const framing::Contents& contents = burst_->contents[last];
  MessageContext* const held = contents.holds == Holds::kMessage ? &batch_.add_context() : nullptr;
  batch_.add({.frames = frames,
              .held = held,
              .contents = &contents,
              .unread = contents.reason,
              .position = static_cast<uint8_t>(last)});
  if (held != nullptr) held->open(contents, pieces);
}

Frames Reassemble::keep_frames(std::span<const Piece> pieces) {
  rte_mbuf** const kept = &frames_[frame_count_];
  frame_count_ += pieces.size();
  std::transform(pieces.begin(), pieces.end(), kept,
                 [](const Piece& piece) { return piece.frame; });
  return {kept, pieces.size()};
}

void Reassemble::on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol,
                          bool urgent) {
  next_pieces().assign(pieces, size);
  specialised([&] { add_datagram(keep_frames(pieces), next_pieces(), protocol, holding_); });
  // Its extension headers may have turned out faulty.
  if (urgent && batch_.last().held == nullptr && batch_.last().unread == Reason::kFragmentInvalid)
    batch_.last().kind = PacketGroup::Kind::kUrgent;
}

void Reassemble::on_given_up(std::span<const Piece> pieces, Reason reason,
                             const net::Address& source, bool urgent) {
  framing::Contents& kept = given_up_[batch_.groups().size()];
  kept.packet.source = source;
  batch_.add({.frames = keep_frames(pieces),
              .contents = &kept,
              .unread = reason,
              .kind = urgent ? PacketGroup::Kind::kUrgent : PacketGroup::Kind::kUsual,
              .position = static_cast<uint8_t>(holding_)});
}

}  // namespace sosgate::dataplane
