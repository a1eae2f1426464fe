#include "control/calls/ring_feed.h"

namespace sosgate::control {
namespace {

/// An item is this, then the three facts of an opening, then the text.
struct ItemHead {
  CallEvent::Head head;
  std::array<uint16_t, 3> sizes;
};

}  // namespace

bool RingFeed::admit(const Snapshot& snapshot, MessageContext& request, bool is_answered,
                     Time now) {
  if (is_answered && answered_rate_) {
    if (!answered_rate_->allows(answered_full_at_, now)) {
      flood_.add();
      return false;
    }
    answered_full_at_ = answered_rate_->after_one_more(answered_full_at_, now);
  }
  if (!can_open(request.message)) return false;
  const bool admitted = floods_.admit(snapshot.phone_rate, snapshot.source_rate,
                                      request.message.headers(), request.source, now);
  if (!admitted) flood_.add();
  return admitted;
}

bool RingFeed::open(const Sighting& sighting, MessageContext& request, Handling handling) {
  constexpr size_t kLongestService = 64;
  const EmergencyCall* const call = request.verdict.call;
  if ((handling.is_answered || call == nullptr) && ring_.is_half_full()) {
    queue_full_.add();
    return false;
  }
  Registration registration;
  std::string_view dialled = "urn";
  std::string_view service;
  if (call != nullptr) {
    registration = call->registration;
    if (call->entry != nullptr) dialled = call->entry->identifier;
    service = call->service.name();
  } else {
    if (registrations_ != nullptr)
      registration =
          registrations_->find_sender(request.message.headers(), request.source, sighting.at);
    service = sip::before_any<';'>(sip::after(request.message.line().uri, sizeof "urn:service"));
  }
  return push({sighting, CallEvent::Kind::kOpening, handling, registration.state, call == nullptr},
              {dialled, service.substr(0, kLongestService), registration.identities},
              request.message.parts());
}

void RingFeed::add(const Sighting& sighting, const sip::Message::Parts& text) {
  if (sighting.is_own || has_room_for(sighting.call, sighting.at)) push({sighting}, {}, text);
}

bool RingFeed::add_rescue(uint64_t call, const sip::Headers& message, Time now) {
  return has_room_for(call, now) &&
         push({.sighting = {call, now},
               .kind = CallEvent::Kind::kRescue,
               .transaction = key_of_transaction(message),
               .sequence = sip::Sequence::parse(message.first<sip::kCSeq>()).number},
              {}, {});
}

/// No call has so many messages, and one that does must not fill the ring.
bool RingFeed::has_room_for(uint64_t call, Time now) {
  const bool is_within = floods_.take(Rate(50, 200), call, now);
  if (!is_within) flood_.add();
  return is_within;
}

void RingFeed::add_attempt(uint64_t call, uint64_t attempt, std::string_view hop, Time now) {
  push({.sighting = {call, now}, .kind = CallEvent::Kind::kAttempt, .attempt = attempt}, {}, {hop});
}

void RingFeed::add_response(uint64_t call, uint64_t attempt, uint32_t status, Time now) {
  push({.sighting = {call, now},
        .kind = CallEvent::Kind::kResponse,
        .attempt = attempt,
        .status = status},
       {}, {});
}

bool RingFeed::push(const CallEvent::Head& head, const sip::Message::Parts& facts,
                    const sip::Message::Parts& text) {
  ItemHead item{head};
  for (size_t n = 0; n < facts.size(); ++n) item.sizes[n] = static_cast<uint16_t>(facts[n].size());
  const bool pushed =
      ring_.push({bytes_of(item), facts[0], facts[1], facts[2], text[0], text[1], text[2]});
  if (!pushed) queue_full_.add();
  return pushed;
}

std::optional<CallEvent> RingFeed::take() {
  std::optional<std::string_view> rest = ring_.pop();
  if (!rest) return std::nullopt;
  const auto next = [&rest](size_t size) {
    return std::exchange(*rest, rest->substr(size)).substr(0, size);
  };
  const auto item = load<ItemHead>(next(sizeof(ItemHead)).data());
  return CallEvent{item.head,           role_, next(item.sizes[0]), next(item.sizes[1]),
                   next(item.sizes[2]), *rest};
}

}  // namespace sosgate::control
