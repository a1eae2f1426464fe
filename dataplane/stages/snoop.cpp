#include "dataplane/stages/snoop.h"

namespace sosgate::dataplane {
namespace {

/// It is from a SIP port or from inside ESP: a media relay on the same address sends whatever a
/// caller gives it.
bool is_true_response(const MessageContext& each) {
  return each.message.kind() == sip::MessageKind::kResponse && !each.arrival->is_on_other_port();
}

std::string_view method_answered(const sip::Headers& response) {
  return sip::Sequence::parse(response.first<sip::kCSeq>()).method;
}

[[gnu::noinline]] void tell_admission(const PollContext& poll, MessageContext& response) {
  Admission& admission = *poll.snapshot.admission;
  const net::Packet& packet = response.arrival->packet;
  if (const std::optional<Admission::Exchange> exchange = admission.exchange_of(
          {packet.source, 0}, packet.destination, response.message.headers())) {
    const ResponseClass response_class{response.message.line().status, response.source.port,
                                       response.arrival->carried.has(framing::Layer::kTcp)};
    admission.on_response(poll.snapshot.admission_rules, *exchange, response_class, poll.now);
  }
}

}  // namespace

bool Snoop::may_grant_registration(sip::Message& start) {
  return start.kind() == sip::MessageKind::kResponse && start.line().status == 200 &&
         std::string_view("REGISTER").starts_with(method_answered(start.headers()));
}

bool Snoop::may_register(const MessageContext& each) const {
  return queue_ != nullptr && is_true_response(each) && each.message.line().status == 200 &&
         !each.arrival->packet.more_fragments;
}

void Snoop::from(const PollContext& poll, std::span<MessageContext> contexts) {
  const bool admits = poll.snapshot.admission != nullptr;
  for (MessageContext& each : contexts) {
    each.verdict = {Reason::kFromCore};
    if (admits || may_register(each)) each.message.prefetch_headers();
  }
  for (MessageContext& each : contexts) {
    if (admits && is_true_response(each)) tell_admission(poll, each);
    if (may_register(each)) learn_registration(each, poll.now);
  }
}

void Snoop::learn_registration(MessageContext& response, Time now) {
  const sip::Headers& headers = response.message.headers();
  const framing::Contents& arrival = *response.arrival;
  // What is missing of one that was cut short may be the phone's own Contact.
  if (arrival.holds == framing::Holds::kSegment && !headers.are_whole()) {
    if (may_grant_registration(response.message))
      queue_->note_gap_at(arrival.packet.destination, now);
    return;
  }
  if (method_answered(headers) != "REGISTER") return;
  const net::Endpoint phone{arrival.packet.destination, arrival.destination_port};
  if (!queue_->offer(reader_, headers.text(), phone, now))
    counters_.events.of(Event::kRegistrationMissed).add();
}

}  // namespace sosgate::dataplane
