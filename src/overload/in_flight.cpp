#include "sosgate/overload/in_flight.h"

namespace sosgate {
namespace {

void raise_to(std::atomic<uint64_t>& value, uint64_t least) {
  for (uint64_t seen = value; seen < least && !value.compare_exchange_weak(seen, least);) {
  }
}

}  // namespace

uint32_t InFlight::size() const {
  // In this order, so that what has left is not ahead of what has entered.
  const uint64_t left = std::max<uint64_t>(freed_, expired_);
  return static_cast<uint32_t>(entered_ - left);
}

InFlight::Place InFlight::enter(Time now, bool expects_response) {
  const uint32_t ahead = size();
  const uint64_t serial = ++entered_;
  // A thread's clock may be older than the last tick's.
  Slot& slot = slot_of(std::max<int64_t>(now / kTick, expired_until_));
  if (expects_response) ++slot.unanswered;
  slot.ahead.store(ahead, std::memory_order_relaxed);
  raise_to(slot.last, serial);
  return {now, static_cast<uint32_t>(serial), ahead};
}

uint64_t InFlight::free_up_to(uint64_t serial) {
  for (uint64_t freed = freed_;;) {
    // The bound keeps races from adding up.
    const uint64_t next = std::max({freed, serial, std::min<uint64_t>(freed + 1, answered_)});
    if (!freed_.compare_exchange_weak(freed, next)) continue;
    if (next > freed + 1) raise_to(cleared_, serial);
    return next - freed;
  }
}

uint32_t InFlight::advance(uint64_t serial, uint32_t max) {
  for (uint64_t front = front_; front < serial;) {
    if (front_.compare_exchange_weak(front, serial))
      return static_cast<uint32_t>(std::clamp<uint64_t>(free_up_to(serial), 1, max));
  }
  return 0;
}

uint64_t InFlight::settle(const Place& place) {
  if (const int64_t tick = place.entered / kTick; tick >= expired_until_) {
    std::atomic<uint32_t>& unanswered = slot_of(tick).unanswered;
    for (uint32_t count = unanswered;
         count != 0 && !unanswered.compare_exchange_weak(count, count - 1);) {
    }
  }
  const uint64_t latest = entered_;
  const uint32_t since = static_cast<uint32_t>(latest) - place.serial;
  const uint64_t serial = since < latest ? latest - since : 0;
  raise_to(answered_, serial);
  return serial;
}

uint32_t InFlight::on_answer(const Place& place) {
  const uint64_t serial = settle(place);
  const uint32_t taken_up = advance(serial, place.ahead + 1);
  if (taken_up == 0 && serial > cleared_) free_up_to(0);
  return taken_up;
}

void InFlight::on_bypass(const Place& place) {
  if (settle(place) > cleared_) free_up_to(0);
}

InFlight::Overtaken InFlight::overtake(Time then) {
  uint64_t last = 0;
  uint32_t ahead = 0;
  overtaken_until_ = std::max<int64_t>(overtaken_until_, expired_until_);
  for (; overtaken_until_ < then / kTick; ++overtaken_until_) {
    const Slot& slot = slot_of(overtaken_until_);
    if (slot.last <= std::max<uint64_t>(last, expired_)) continue;
    last = slot.last;
    ahead = slot.ahead;
  }
  return {advance(last, ahead + 1), ahead};
}

uint32_t InFlight::expire(Time then) {
  const int64_t from = expired_until_;
  const int64_t until = then / kTick;
  if (until <= from) return 0;
  expired_until_ = until;
  uint32_t unanswered = 0;
  for (int64_t tick = std::max(from, until - int64_t{kSlots}); tick < until; ++tick) {
    unanswered += slot_of(tick).unanswered.exchange(0);
    expired_ = std::max<uint64_t>(expired_, slot_of(tick).last);
  }
  return unanswered;
}

}  // namespace sosgate
