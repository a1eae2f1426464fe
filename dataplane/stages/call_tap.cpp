#include "dataplane/stages/call_tap.h"

namespace sosgate::dataplane {
namespace {

Sighting sighting_of(uint64_t call, Side side, const framing::Contents& arrival, Time now) {
  const net::Packet& packet = arrival.packet;
  net::Udp ports{arrival.source_port, arrival.destination_port};
  if (arrival.is_unguarded()) net::parse_udp(packet, ports);
  return {.call = call,
          .at = now,
          .source = {packet.source, ports.source_port},
          .destination = {packet.destination, ports.destination_port},
          .carried = arrival.carried,
          .direction =
              side == kAccess ? Sighting::Direction::kFromCaller : Sighting::Direction::kToCaller,
          .is_partial = side == kCore && packet.more_fragments};
}

}  // namespace

void CallTap::on_forwarded(const PollContext& poll, MessageContext& request, bool admitted) {
  if (feed_ == nullptr || !CallFeed::can_open(request.message)) return;
  if (!admitted) return feed_->count_flood();
  open(poll, request, false);
}

bool CallTap::on_test(const PollContext& poll, MessageContext& request) {
  return feed_ != nullptr && feed_->admit(poll.snapshot, request, false, poll.now) &&
         open(poll, request, false);
}

void CallTap::on_message(const PollContext& poll, Side side, uint64_t call,
                         const framing::Contents& arrival, sip::Message& message) {
  if (feed_ != nullptr) feed_->add(sighting_of(call, side, arrival, poll.now), message.parts());
}

void CallTap::on_answered(Sighting request, const Verdict& verdict) {
  std::swap(request.source, request.destination);
  request.destination.port = verdict.response_port;
  request.direction = Sighting::Direction::kToCaller;
  request.is_own = true;
  feed_->add(request, {verdict.response});
}

std::optional<Sighting> CallTap::open(const PollContext& poll, MessageContext& request,
                                      bool is_answered) {
  const Verdict& verdict = request.verdict;
  const uint64_t call = priorities_.key_of_call(priorities_.key_of(request.source.address),
                                                request.message.headers().first<sip::kCallId>());
  const Sighting sighting = sighting_of(call, kAccess, *request.arrival, poll.now);
  const uint16_t due = verdict.fate() == Fate::kAnswer ? status_of(verdict.reason) : verdict.due;
  if (!feed_->open(sighting, request, {is_answered, due})) return std::nullopt;
  return sighting;
}

}  // namespace sosgate::dataplane
