#include "sosgate/stream/new_connections.h"

#include <tuple>

namespace sosgate::stream {
namespace {

using net::TcpSegment;
using Standing = NewConnections::Standing;

// How long an entry is worth its place. One that has not been taken stays until that is needed.
constexpr NewConnections::Seconds kHandshake = 2;
constexpr NewConnections::Seconds kStragglers = 4;
constexpr NewConnections::Seconds kQuiet = 64;

constexpr uint16_t kDefaultMss = 536;  // RFC 9293 §3.7.1
constexpr uint16_t kMinMss = 48;       // as in Linux
constexpr uint32_t kMaxKeepAlives = UINT16_MAX - NewConnections::kMaxResponse - 1;

/// A gap so short hides no message, only a keep-alive that is late.
constexpr uint32_t kMissingKeepAlives = 4;

/// Whole pongs, or the pings of a server that sends its own (RFC 5626 §3.5.1).
bool is_keep_alive(std::string_view data) {
  while (data.starts_with("\r\n")) data.remove_prefix(2);
  return data.empty();
}

void keep_latest(std::atomic<uint32_t>& latest, uint32_t seen) {
  latest.store(net::later_of(latest.load(), seen), std::memory_order_relaxed);
}

}  // namespace

const NewConnections::Entry* NewConnections::find(uint64_t flow, State& state) const {
  for (const Entry& entry : sets_[set_of(flow)]) {
    state = entry.state;
    if (state.tag == tag_of(flow) && state.phase != kFree) return &entry;
  }
  return nullptr;
}

Standing NewConnections::follow(Side from, uint64_t flow, Bytes tcp, Seconds now) {
  if (from == kAccess && (tcp[13] & (net::kSyn | net::kAck)) == net::kSyn)
    return on_syn(flow, TcpSegment::parse(tcp), now);
  for (State state; Entry* const entry = find(flow, state);) {
    const TcpSegment segment = TcpSegment::parse(tcp);
    if (state.phase == kClosed)
      return now < entry->until ? follow_taken(from, *entry, state, segment) : Standing::kOld;
    const State next = from == kAccess ? after_phone(*entry, state, segment)
                                       : after_server(*entry, state, segment);
    if (!entry->state.compare_exchange_strong(state, next)) continue;
    if (next.phase == kFree) break;
    if (next.phase == kOpen)
      entry->until.store(now + (next.phone_closed ? kStragglers : kQuiet),
                         std::memory_order_relaxed);
    return Standing::kNew;
  }
  return Standing::kOld;
}

Standing NewConnections::on_syn(uint64_t flow, const TcpSegment& syn, Seconds now) {
  const auto worth = [tag = tag_of(flow)](const Entry& entry) {
    const State state = entry.state;
    return std::tuple(state.tag != tag, state.phase != kFree, entry.until.load());
  };
  Entry& entry = *std::ranges::min_element(sets_[set_of(flow)], {}, worth);
  // A late copy must not make a connection new again.
  if (const State known = entry.state;
      known.tag == tag_of(flow) && entry.phone_first == syn.end() && now < entry.until)
    return known.phase == kClosed ? Standing::kTaken : Standing::kOld;
  entry.state = State();
  if (!syn.data.empty()) return Standing::kOld;  // the server may have a request already (RFC 7413)
  entry.phone_first = entry.acknowledged = syn.end();
  entry.server_first = static_cast<uint32_t>(flow);  // which no phone knows, to acknowledge it
  entry.until = now + kHandshake;
  State state{
      .tag = tag_of(flow),
      .mss = static_cast<uint8_t>(std::clamp(syn.mss.value_or(kDefaultMss), kMinMss, kMaxMss) / 8)};
  state.window_scale = syn.window_scale.value_or(0) & 15U;
  state.phase = kOpening;
  entry.state = state;
  return Standing::kOld;
}

NewConnections::State NewConnections::after_phone(const Entry& entry, State state,
                                                  const TcpSegment& segment) {
  // If it acknowledges anything else, the server has spoken by another path.
  if ((segment.flags & (net::kSyn | net::kRst | net::kAck)) != net::kAck ||
      segment.acknowledged - entry.server_first > state.sent)
    return state.forgotten();
  state.phase = kOpen;
  if (segment.has(net::kFin)) state.phone_closed = true;
  return state;
}

NewConnections::State NewConnections::after_server(Entry& entry, State state,
                                                   const TcpSegment& segment) {
  if ((segment.flags & (net::kFin | net::kRst | net::kAck)) != net::kAck ||
      segment.has_unknown_option || !is_keep_alive(segment.data))
    return state.forgotten();
  const uint32_t clock = segment.timestamps ? segment.timestamps->value : 0;
  if (segment.has(net::kSyn)) {
    // With SYN cookies, each copy may have another number. The phone's acknowledgment settles it.
    if (state.phase == kOpen) return state;
    entry.server_first = segment.end();
    entry.clock = clock;
    if (!segment.window_scale) state.window_scale = 0;  // RFC 7323 §2.2
    return state;
  }
  const uint32_t offset = segment.sequence - entry.server_first;
  if (state.phase != kOpen || offset > state.sent + kMissingKeepAlives || offset % 2 != 0 ||
      offset + segment.data.size() > kMaxKeepAlives)
    return state.forgotten();
  state.sent = std::max(state.sent, static_cast<uint16_t>(offset + segment.data.size()));
  keep_latest(entry.acknowledged, segment.acknowledged);
  keep_latest(entry.clock, clock);
  return state;
}

/// What does not fit its numbers is of another connection, whose SYN was not seen.
Standing NewConnections::follow_taken(Side from, Entry& entry, State state,
                                      const TcpSegment& segment) {
  const bool fits = from == kAccess ? segment.has(net::kRst) ||
                                          segment.acknowledged - entry.server_first <= state.sent
                                    : segment.sequence + 1 - entry.server_first <= UINT16_MAX;
  if (fits && from == kCore && segment.has(net::kAck))
    keep_latest(entry.acknowledged, segment.acknowledged);
  return fits ? Standing::kTaken : Standing::kOld;
}

bool NewConnections::note_messages(uint64_t flow, size_t count) {
  for (State state; Entry* const entry = find(flow, state);) {
    if (state.phase != kOpen) break;
    if (count == 0) return state.has_message;
    State next = state;
    next.has_message = true;
    if (count > 1 || state.has_message) next = state.forgotten();
    if (entry->state.compare_exchange_strong(state, next)) return next.has_message;
  }
  return false;
}

void NewConnections::forget(uint64_t flow) {
  for (State state; Entry* const entry = find(flow, state);) {
    if (state.phase == kClosed || entry->state.compare_exchange_strong(state, state.forgotten()))
      return;
  }
}

bool NewConnections::is_new(uint64_t flow) const {
  State state;
  return find(flow, state) != nullptr && state.phase == kOpen;
}

bool NewConnections::is_waiting(uint64_t flow) const {
  State state;
  return find(flow, state) != nullptr && state.phase == kOpen && !state.phone_closed;
}

std::optional<NewConnections::Taken> NewConnections::take(uint64_t flow, const TcpSegment& request,
                                                          size_t response_size, uint32_t handle,
                                                          Seconds now) {
  for (State state; Entry* const entry = find(flow, state);) {
    // An earlier copy may have crossed unseen, during a stall.
    const bool has_arrived =
        !request.data.empty() &&
        net::later_of(entry->acknowledged, request.end()) == entry->acknowledged;
    if (state.phase != kOpen || has_arrived ||
        entry->server_first + state.sent - request.acknowledged > kMaxUnacknowledged)
      break;
    State next = state;
    next.phase = kClosed;
    next.sent = static_cast<uint16_t>(state.sent + response_size + 1);
    entry->until = now + kClosing;
    if (!entry->state.compare_exchange_strong(state, next)) continue;
    entry->handle = handle;
    keep_latest(entry->acknowledged, request.sequence);
    return taken_of(*entry, next);
  }
  return std::nullopt;
}

std::optional<NewConnections::Taken> NewConnections::find_taken(uint64_t flow, Seconds now) const {
  State state;
  const Entry* const entry = find(flow, state);
  if (entry == nullptr || state.phase != kClosed || now >= entry->until) return std::nullopt;
  return taken_of(*entry, state);
}

void NewConnections::finish(uint64_t flow, Seconds now) {
  State state;
  if (Entry* const entry = find(flow, state))
    entry->until = std::min(entry->until.load(), now + kStragglers);
}

NewConnections::Taken NewConnections::taken_of(const Entry& entry, State state) {
  return {.end = entry.server_first + state.sent,
          .reset_at = entry.acknowledged,
          .clock = entry.clock,
          .handle = entry.handle,
          .mss = static_cast<uint16_t>(state.mss * 8),
          .window_scale = state.window_scale};
}

}  // namespace sosgate::stream
