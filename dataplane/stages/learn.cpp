#include "dataplane/stages/learn.h"

namespace sosgate::dataplane {

/// A message is from a SIP port or from inside ESP: a media relay on the same address sends
/// whatever a caller gives it.
bool Learn::may_register(const Case& each) const {
  const framing::Contents& arrival = *each.arrival;
  return registrar_ != nullptr && each.message.kind() == sip::MessageKind::kResponse &&
         each.message.line().status == 200 && !arrival.packet.more_fragments && !arrival.is_aside();
}

void Learn::from(std::span<Case> cases, Time now) {
  for (Case& each : cases) {
    each.verdict = {Reason::kFromCore};
    if (may_register(each)) each.message.prefetch_headers();
  }
  for (Case& each : cases) {
    if (!may_register(each)) continue;
    const sip::Headers& headers = each.message.headers();
    if (sip::Sequence::parse(headers.first<sip::kCSeq>()).method != "REGISTER") continue;
    // What is missing of one that was cut short may be the phone's own Contact.
    if (each.arrival->holds == framing::Holds::kSegment && !headers.text().ends_with("\n\r\n") &&
        !headers.text().ends_with("\n\n")) {
      continue;
    }
    const net::Endpoint phone{each.arrival->packet.destination, each.arrival->destination_port};
    if (!registrar_->offer(reader_, headers.text(), phone, now))
      counters_.events.of(Event::kRegistrationMissed).add();
  }
}

}  // namespace sosgate::dataplane
