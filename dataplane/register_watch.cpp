#include "dataplane/register_watch.h"

namespace sosgate::dataplane {

RegisterWatch::RegisterWatch(RegistrarQueue& registrar, size_t reader,
                             const ReassemblySettings& access, WorkerCounters& counters)
    : registrar_(registrar),
      reader_(reader),
      counters_(counters),
      fragments_(reassembly_for(access), *this) {}

void RegisterWatch::look_at(rte_mbuf* frame, const Guards& guards, Time now) {
  net::Packet packet;
  if (net::parse_packet(frame_reader_.read(frame), packet) != net::Framing::kIp ||
      !net::may_be_udp(packet) || !guards.covers(packet.source)) {
    return;
  }
  guards_ = &guards;
  now_ = now;
  if (!packet.is_fragment()) return look_at(packet);
  rte_pktmbuf_refcnt_update(frame, 1);
  fragments_.add(frame, packet, false, now);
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
