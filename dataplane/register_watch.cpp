#include "dataplane/register_watch.h"

#include "sosgate/engine/pipeline.h"

namespace sosgate::dataplane {
namespace {

/// Of voice. A longer frame is fetched ahead, as it may be a 200.
constexpr uint16_t kLongestMediaFrame = 256;

}  // namespace

RegisterWatch::RegisterWatch(RegistrarQueue& registrar, size_t reader,
                             const ReassemblySettings& access, WorkerCounters& counters)
    : registrar_(registrar),
      reader_(reader),
      counters_(counters),
      fragments_(reassembly_for(access), *this) {}

void RegisterWatch::look_at(Frames burst, const Guards& guards, Time now) {
  guards_ = &guards;
  now_ = now;
  for (const rte_mbuf* frame : burst) prefetch_start(rte_pktmbuf_mtod(frame, const uint8_t*));
  for (const rte_mbuf* frame : burst) {
    if (frame->data_len > kLongestMediaFrame)
      prefetch_headers(rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len);
  }
  for (rte_mbuf* frame : burst) look_at(frame);
}

void RegisterWatch::look_at(rte_mbuf* frame) {
  net::Packet packet;
  if (net::parse_packet(frame_reader_.read(frame), packet) != net::Framing::kIp ||
      !net::may_be_udp(packet) || !guards_->covers(packet.source)) {
    return;
  }
  if (!packet.is_fragment()) return look_at(packet);
  rte_pktmbuf_refcnt_update(frame, 1);
  fragments_.add(frame, packet, false, now_);
}

void RegisterWatch::look_at(const net::Packet& datagram) {
  net::Udp udp;
  sip::StartLine line;
  // Only from the SIP port: a media relay on the same address sends whatever a caller gives it.
  if (datagram.protocol != net::kUdp || !net::parse_udp(datagram, udp) ||
      !guards_->covers(datagram.source, udp.source_port) ||
      sip::parse_start_line(as_text(udp.payload), line) != sip::MessageKind::kResponse ||
      line.status != 200) {
    return;
  }
  headers_.parse(line.rest);
  if (sip::Sequence::parse(headers_.first<sip::kCSeq>()).method != "REGISTER") return;
  line.rest.remove_suffix(headers_.body().size());
  if (!registrar_.offer(reader_, line.rest, {datagram.destination, udp.destination_port}, now_)) {
    counters_.events.of(Event::kRegistrationMissed).add();
  }
}

void RegisterWatch::on_whole(Frames frames, const net::Packet& datagram) {
  look_at(datagram);
  for (rte_mbuf* frame : frames) rte_pktmbuf_free(frame);
}

void RegisterWatch::on_given_up(Frames frames, Reason /*reason*/, const net::Address& /*source*/,
                                bool /*urgent*/) {
  for (rte_mbuf* frame : frames) rte_pktmbuf_free(frame);
}

}  // namespace sosgate::dataplane
