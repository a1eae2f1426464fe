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

std::optional<Sighting> CallTap::on_rescue_due(const PollContext& poll, MessageContext& message) {
  const uint64_t call = call_of(message);
  if (feed_ == nullptr || priorities_.left(call, poll.second) == 0 ||
      !feed_->add_rescue(call, message.message.headers(), poll.now))
    return std::nullopt;
  return sighting_of(call, message.message.is_request() ? kAccess : kCore, *message.arrival,
                     poll.now);
}

void CallTap::on_answered(Sighting answered, const Verdict& verdict) {
  if (answered.direction == Sighting::Direction::kFromCaller)
    std::swap(answered.source, answered.destination);
  answered.destination.port = verdict.response_port;
  answered.direction = Sighting::Direction::kToCaller;
  answered.is_partial = false;
  answered.is_own = true;
  feed_->add(answered, {verdict.response});
}

uint64_t CallTap::call_of(MessageContext& message) const {
  return priorities_.key_of_call(priorities_.key_of(message.source.address),
                                 message.message.headers().first<sip::kCallId>());
}

std::optional<Sighting> CallTap::open(const PollContext& poll, MessageContext& request,
                                      bool is_answered) {
  const Verdict& verdict = request.verdict;
  const Sighting sighting = sighting_of(call_of(request), kAccess, *request.arrival, poll.now);
  const uint16_t due = verdict.fate() == Fate::kAnswer ? status_of(verdict.reason) : verdict.due;
  if (!feed_->open(sighting, request, {is_answered, is_rescue(verdict.reason) ? uint16_t{0} : due}))
    return std::nullopt;
  return sighting;
}

}  // namespace sosgate::dataplane
