#include "dataplane/stages/learn.h"

#include "dataplane/stages/read.h"

namespace sosgate::dataplane {

using framing::Holds;

Learn::Learn(RegistrarQueue& registrar, size_t reader, const ReassemblySettings& access,
             WorkerCounters& counters)
    : registrar_(registrar),
      reader_(reader),
      counters_(counters),
      fragments_(reassembly_for(access), *this) {}

void Learn::from(const Round& round, Burst& burst) {
  round_ = &round;
  specialised([this, &burst] {
    for (size_t n = 0; n < burst.size; ++n) {
      read_framing(scope(), burst, n);
      if (burst.contents[n].holds == Holds::kMessage) sip::prefetch_headers(burst.contents[n].text);
    }
  });
  for (size_t n = 0; n < burst.size; ++n) {
    rte_mbuf* const frame = burst.frames[n];
    contents_ = &burst.contents[n];
    if (frame->nb_segs != 1) read_framing(scope(), frame, chain_.read(frame), *contents_);
    if (contents_->holds == Holds::kMessage) {
      from_message(nullptr);
    } else if (contents_->holds == Holds::kFragment) {
      rte_pktmbuf_refcnt_update(frame, 1);
      fragments_.add(frame, contents_->packet, false, round.now);
    }
  }
}

/// It is from a SIP port: a media relay on the same address sends whatever a caller gives it.
void Learn::from_message(Pieces* pieces) {
  message_.open(contents_->text, pieces);
  if (message_.kind() != sip::MessageKind::kResponse || message_.line().status != 200) return;
  const sip::Headers& headers = message_.headers();
  if (sip::Sequence::parse(headers.first<sip::kCSeq>()).method != "REGISTER") return;
  const net::Endpoint phone{contents_->packet.destination, contents_->destination_port};
  if (!registrar_.offer(reader_, headers.text(), phone, round_->now))
    counters_.events.of(Event::kRegistrationMissed).add();
}

void Learn::on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol,
                     bool /*urgent*/) {
  pieces_.assign(pieces, size);
  const bool in_pieces = pieces_.read(scope(), protocol, *contents_);
  if (contents_->holds == Holds::kMessage) from_message(in_pieces ? &pieces_ : nullptr);
  for (const Piece& piece : pieces) rte_pktmbuf_free(piece.frame);
}

void Learn::on_given_up(std::span<const Piece> pieces, Reason /*reason*/,
                        const net::Address& /*source*/, bool /*urgent*/) {
  for (const Piece& piece : pieces) rte_pktmbuf_free(piece.frame);
}

}  // namespace sosgate::dataplane
