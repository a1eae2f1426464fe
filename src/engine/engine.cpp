// The one way through the engine, and what the first line of a message decides.
#include "sosgate/engine/engine.h"

#include <utility>

namespace sosgate {
namespace {

Reason reason_for(sip::MessageKind kind) {
  switch (kind) {
    case sip::MessageKind::kResponse:
      return Reason::kResponse;
    case sip::MessageKind::kKeepAlive:
      return Reason::kKeepAlive;
    case sip::MessageKind::kTooLong:
      return Reason::kMalformed;
    default:
      return Reason::kNotSip;
  }
}

}  // namespace

/// The messages take each step together. While one waits for its headers or its registration to
/// come from memory, the others are served; and the CPU overlaps the same step of neighbouring
/// messages, each of which is a long chain of dependent instructions.
void Engine::decide(const Snapshot& snapshot, std::span<MessageContext> contexts, Time now) const {
  std::array<Screened, kMaxContexts> room;
  const std::span<Screened> screened = specialised([&] {
    size_t count = 0;
    for (MessageContext& each : contexts) {
      const Concern concern = screen(snapshot, each);
      if (concern == Concern::kNone) continue;
      each.message.prefetch_first_headers();
      room[count++] = {&each, concern};
    }
    return std::span(room).first(count);
  });
  if (screened.empty()) return;

  specialised([screened] {
    // A CPU drops the prefetches that it has no room for, so they are spread out.
    screened[0].each->message.prefetch_headers();
    for (size_t n = 0; n < screened.size(); ++n) {
      if (n + 1 < screened.size()) screened[n + 1].each->message.prefetch_headers();
      screened[n].each->message.index_headers();
    }
  });
  specialised([this, &snapshot, screened] { gather(snapshot, screened); });
  specialised([this, &snapshot, screened, now] {
    for (const Screened& one : screened) judge(snapshot, *one.each, one.concern, now);
  });
}

void Engine::gather(const Snapshot& snapshot, std::span<const Screened> screened) const {
  std::array<Lookup*, kMaxContexts> lookups;
  size_t asked = 0;
  for (const auto& [each, concern] : screened) {
    if (!std::exchange(each->is_previewed_, false)) each->read_transaction();
    if (!needs_registration(concern)) continue;
    each->lookup_.request = &each->message.headers();
    each->lookup_.via = &each->transaction_.via;
    each->lookup_.source = &each->source;
    lookups[asked++] = &each->lookup_;
  }
  if (asked != 0) parts_.registrations->look_up({lookups.data(), asked});

  hash_transactions(snapshot, screened);
  if (asked != 0) parts_.registrations->prefetch({lookups.data(), asked});

  for (const auto& [each, concern] : screened) {
    if (is_prefetched(concern)) prefetch_load(snapshot, *each);
    if (concern != Concern::kListed) continue;
    each->call_.network.read(each->message.headers());
    each->choice_ = &snapshot.lists.choose(each->dialled_, each->call_.network);
  }
}

void Engine::hash_transactions(const Snapshot& snapshot, std::span<const Screened> screened) {
  static_assert(kMaxContexts <= KeyedHashes::kMax);
  KeyedHashes hashes;
  for (const Screened& one : screened) hashes.push(one.each->transaction_.hash(snapshot.tag_key));
  hashes.finish(snapshot.tag_key);
  for (size_t n = 0; n < screened.size(); ++n) screened[n].each->hash_ = hashes[n];
}

Engine::Concern Engine::screen(const Snapshot& snapshot, MessageContext& each) const {
  const sip::StartLine& line = each.message.line();
  each.verdict.reason = Reason::kOrdinary;
  each.verdict.urgent = false;
  each.verdict.is_test = false;
  each.verdict.due = 0;
  each.verdict.call = nullptr;
  if (!each.message.is_request()) {
    each.verdict.reason = reason_for(each.message.kind());
    return Concern::kNone;
  }
  if (line.method != sip::Method::kOther) {
    each.verdict.reason = Reason::kNotInitial;
    if (line.method == sip::Method::kAck) return Concern::kAck;
    return line.method == sip::Method::kRegister ? Concern::kRegister : Concern::kNone;
  }
  if (each.is_previewed_ || snapshot.lists.match(line.uri, parts_.reader, each.dialled_))
    return Concern::kListed;
  each.verdict.is_test = is_test_urn(line.uri);
  return concern_if_unlisted(snapshot, each.source.address);
}

Engine::Concern Engine::concern_if_unlisted(const Snapshot& snapshot,
                                            const net::Address& source) const {
  if (parts_.registrations != nullptr && parts_.registrations->may_hold_emergency(source))
    return Concern::kSuspect;
  const bool is_metered = has_ceiling(snapshot) || snapshot.admission != nullptr ||
                          !snapshot.resource_priorities.empty();
  return is_metered ? Concern::kMetered : Concern::kNone;
}

Engine::Need Engine::need_of(const Snapshot& snapshot, const sip::Message& start,
                             const net::Address& source) const {
  if (!start.is_request()) return Need::kFirstLine;
  const sip::Method method = start.line().method;
  if (method == sip::Method::kRegister) return Need::kHeaders;
  if (method != sip::Method::kOther) return Need::kFirstLine;
  if (is_test_urn(start.line().uri)) return Need::kAll;
  const Concern concern = concern_if_unlisted(snapshot, source);
  if (concern == Concern::kSuspect) return Need::kAll;  // its body tells a text message
  return concern == Concern::kMetered ? Need::kHeaders : Need::kFirstLine;
}

const reply::Transaction* Engine::preview(const Snapshot& snapshot, MessageContext& one) const {
  specialised([&] {
    one.is_previewed_ = screen(snapshot, one) == Concern::kListed;
    if (!one.is_previewed_) return;
    one.message.index_headers();
    one.read_transaction();
  });
  return one.is_previewed_ && one.has_transaction_ ? &one.transaction_ : nullptr;
}

bool Engine::looks_urgent(const Snapshot& snapshot, sip::Message& start) const {
  if (!start.is_request()) return false;
  if (start.line().method == sip::Method::kRegister) return has_emergency_contact(start.headers());
  Dialled dialled;
  return start.line().method == sip::Method::kOther &&
         snapshot.lists.match(start.line().uri, parts_.reader, dialled);
}

}  // namespace sosgate
