#include "dataplane/stages/reassemble_copies.h"

namespace sosgate::dataplane {

ReassembleCopies::ReassembleCopies(const ReassemblySettings& held, rte_mempool* pool,
                                   Counter& incomplete, RegistrationQueue* registrations)
    : pool_(pool),
      incomplete_(incomplete),
      registrations_(registrations),
      fragments_(reassembly_for(held), *this),
      scratch_(net::kMaxFrameSize) {}

bool ReassembleCopies::add(const framing::Scope& scope, rte_mbuf* frame, const net::Packet* urgent,
                           framing::Contents& contents, Time now) {
  net::Packet packet = contents.packet;
  // A port may have to make one buffer of a chain, which it cannot while that is shared.
  if (frame != nullptr && frame->nb_segs == 1) {
    rte_pktmbuf_refcnt_update(frame, 1);
  } else if (frame = copy_of(packet); frame == nullptr) {
    incomplete_.add();
    if (urgent != nullptr && registrations_ != nullptr)
      registrations_->note_gap_at(urgent->destination, now);
    return false;
  }
  if (urgent != nullptr) addressee_of(frame) = {frame, urgent->destination};
  last_added_ = now;
  scope_ = &scope;
  contents_ = &contents;
  completed_ = false;
  fragments_.add(frame, packet, urgent != nullptr, now);
  return completed_;
}

rte_mbuf* ReassembleCopies::copy_of(net::Packet& packet) {
  uint8_t* const link = scratch_.data();
  uint8_t* const payload = std::copy(packet.link.begin(), packet.link.end(), link);
  std::copy(packet.payload.begin(), packet.payload.end(), payload);
  packet.link = {link, packet.link.size()};
  packet.payload = {payload, packet.payload.size()};
  return copy_into(pool_, {link, packet.link.size() + packet.payload.size()});
}

void ReassembleCopies::on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol,
                                bool /*urgent*/) {
  whole_.assign(pieces, size);
  whole_.read_copy(*scope_, protocol, *contents_);
  completed_ = true;
  for (const Piece& piece : pieces) {
    if (frame_count_ < frames_.size()) frames_[frame_count_++] = piece.frame;
    rte_pktmbuf_free(piece.frame);
  }
}

void ReassembleCopies::on_given_up(std::span<const Piece> pieces, Reason /*reason*/,
                                   const net::Address& /*source*/, bool urgent) {
  incomplete_.add();
  if (urgent && registrations_ != nullptr) report_missed(pieces);
  for (const Piece& piece : pieces) rte_pktmbuf_free(piece.frame);
}

void ReassembleCopies::report_missed(std::span<const Piece> pieces) {
  for (const Piece& piece : pieces) {
    const Addressee& addressee = addressee_of(piece.frame);
    if (piece.offset == 0 && addressee.frame == piece.frame)
      return registrations_->note_gap_at(addressee.phone, last_added_);
  }
  registrations_->note_gap(last_added_);
}

}  // namespace sosgate::dataplane
