#include "sosgate/stream/streams.h"

#include <numeric>

#include "cursor.h"
#include "sosgate/sip/message.h"

namespace sosgate::stream {
namespace {

/// For each unfinished stream: two INVITEs' worth.
constexpr size_t kChunksEach = 10;
/// Besides those: for one stream at all its limits.
constexpr size_t kChunksForOne =
    Streams::kMaxEarlyChunks + 4 * Chunks::needed_for(net::kMaxIpPayload);

uint64_t key_of(const framing::Contents& segment) {
  const uint64_t ports = uint64_t{segment.source_port} << 16 | segment.destination_port;
  return net::mix(net::mix(segment.flow, ports),
                  segment.flow + (segment.carried.has(framing::Layer::kEsp) ? 1 : 0));
}

/// Of the stream that ends at `place`.
uint64_t key_before(uint64_t key, uint32_t place) { return net::mix(key ^ place, ~key); }

/// How many forks back a late segment is taken.
constexpr size_t kMaxForks = 8;

}  // namespace

Streams::Streams(const StreamSettings& settings, Time timeout, Listener& listener,
                 CounterSet<Event, kEvents.size()>& events)
    : listener_(listener),
      events_(events),
      table_(settings.connections),
      chunks_(settings.unfinished * kChunksEach + kChunksForOne),
      work_(settings.unfinished + 2),
      free_work_(work_.size()),
      waiting_(settings.unfinished + 2, timeout) {
  std::iota(free_work_.begin(), free_work_.end(), 0U);
}

void Streams::prefetch(const framing::Contents& segment) const {
  table_.prefetch(key_of(segment));
  // Two capitals start each message, whose headers are scanned, and few other segments.
  const std::string_view text = segment.text;
  if (text.size() > 2 && sip::is_capital(text[0]) && sip::is_capital(text[1]))
    sip::prefetch_headers(text);
}

Streams::Outcome Streams::take(const framing::Contents& segment, uint64_t serial, Time now) {
  const bool syn = (segment.flags & net::kSyn) != 0;
  const bool reset = (segment.flags & net::kRst) != 0;
  const bool ends = reset || (segment.flags & net::kFin) != 0;
  const std::string_view bytes = reset ? std::string_view() : segment.text;
  Outcome outcome{bytes.size() == segment.text.size() ? Reason::kStream : Reason::kTcp};
  if (bytes.empty() && !syn && !ends) return outcome;

  const uint64_t key = key_of(segment);
  if (bytes.empty() && ends) {
    // The entry stays until its place is needed, so that a retransmission gives no second verdict.
    if (Entry& entry = table_.find(key, now); entry.tag == Table::tag_of(key)) entry.closed = 1;
    return outcome;
  }
  const Origin origin{segment, serial};
  const uint32_t sequence = segment.sequence + (syn ? 1 : 0);
  uint64_t stream = key;
  std::string_view part = bytes;
  for (size_t forks = 0; forks < kMaxForks; ++forks) {
    make_room(part.size());
    Entry& entry = entry_for(stream, now);
    // A SYN just before where reading began was overtaken by its own data.
    const uint32_t unread =
        syn && (entry.opened != 0 || entry.closed != 0) ? 0 : entry.unread_from(sequence);
    if (unread == 0 || unread < part.size())
      outcome = read(entry, key, origin, syn && unread == 0, sequence, part, now);
    if (ends && forks == 0) entry.closed = 1;
    if (unread == 0) break;
    stream = key_before(key, sequence + unread);
    part = part.substr(0, unread);
  }
  return outcome;
}

void Streams::skip(const framing::Contents& segment, Time now) {
  if (segment.text.empty()) return;
  const uint64_t key = key_of(segment);
  Entry& entry = table_.find(key, now);
  if (entry.tag != Table::tag_of(key)) return;
  if (entry.busy != 0) evict(entry.length);
  entry = {};
}

Streams::Outcome Streams::read(Entry& entry, uint64_t key, const Origin& origin, bool syn,
                               uint32_t sequence, std::string_view bytes, Time now) {
  const bool unplaced = static_cast<Scanner::Phase>(entry.phase) == Scanner::Phase::kUnplaced;
  if (unplaced && entry.busy != 0 && !syn && starts_like_message(bytes))
    resume(entry, key, origin, sequence, now);
  Outcome outcome;
  std::optional<uint32_t> place;
  {
    StreamCursor cursor(*this, entry, key, origin, now);
    if (syn) cursor.on_syn(sequence);
    if (!bytes.empty()) cursor.on_bytes(sequence, bytes);
    outcome = cursor.outcome();
    place = cursor.gives_up();
  }
  if (place) resume(entry, key, origin, place, now);
  return outcome;
}

void Streams::resume(Entry& entry, uint64_t key, const Origin& origin,
                     std::optional<uint32_t> place, Time now) {
  // A fork can take a slot, and the caller may need another.
  while (place && entry.busy != 0) {
    if (free_work_.size() < 2) {
      evict(waiting_.oldest_of_largest_class());
      continue;
    }
    const Chunks::Chain early = fork(entry, key, *place, now);
    StreamCursor cursor(*this, entry, key, origin, now);
    cursor.on_resumed(early);
    place = cursor.gives_up();
  }
}

Chunks::Chain Streams::fork(Entry& entry, uint64_t key, uint32_t place, Time now) {
  const uint32_t index = entry.length;
  Work& work = work_[index];
  const Chunks::Chain early = chunks_.split(work.early, place);
  if (work.draft.empty() && work.early.empty()) release(index);
  const Entry before = entry;
  if (&table_.find(key_before(key, place), now) != &entry) {
    Entry& forked = entry_for(key_before(key, place), now);
    if (forked.busy != 0) evict(forked.length);
    forked = before;
    forked.tag = Table::tag_of(key_before(key, place));
    if (before.busy != 0) work.entry = &forked;
  } else if (before.busy != 0) {
    evict(index);
  }
  entry = {.tag = before.tag,
           .next = place,
           .phase = static_cast<unsigned>(Scanner::Phase::kLost),
           .proven = before.proven,
           .closed = before.closed,
           .since = 0};
  return early;
}

bool Streams::expire_one(Time due, Time now) {
  if (unfinished() == 0 || waiting_.overdue(due) == EvictionQueue::kNil) return false;
  make_room(0);
  const uint32_t index = waiting_.overdue(due);
  if (index == EvictionQueue::kNil) return true;
  const Work work = work_[index];
  std::optional<uint32_t> place;
  {
    StreamCursor cursor(*this, *work.entry, work.key, work.origin, now);
    cursor.on_timeout(due == Time::max());
    place = cursor.gives_up();
  }
  resume(*work.entry, work.key, work.origin, place, now);
  return true;
}

Entry& Streams::entry_for(uint64_t key, Time now) {
  Entry& entry = table_.find(key, now);
  if (entry.tag == Table::tag_of(key)) return entry;
  if (entry.busy != 0) evict(entry.length);
  if (entry.tag != 0 && entry.closed == 0) events_.of(Event::kConnectionEvicted).add();
  entry = {.tag = Table::tag_of(key), .seen = Table::tick_of(now)};
  return entry;
}

/// Runs before a cursor is made, so that no stream is evicted while one is in use.
void Streams::make_room(size_t bytes) {
  while (free_work_.size() < 2 || chunks_.available() < Chunks::needed_for(bytes) + 4)
    evict(waiting_.oldest_of_largest_class());
}

void Streams::evict(uint32_t index) {
  Work& work = work_[index];
  chunks_.clear(work.draft);
  chunks_.clear(work.early);
  if (static_cast<Scanner::Phase>(work.entry->phase) == Scanner::Phase::kFirstLine)
    work.entry->phase = static_cast<unsigned>(Scanner::Phase::kLost);
  events_.of(Event::kStreamEvicted).add();
  listener_.on_unread(work.origin);
  release(index);
}

void Streams::release(uint32_t index) {
  Entry& entry = *work_[index].entry;
  entry.busy = 0;
  entry.set_length(work_[index].length);
  waiting_.leave(index);
  free_work_.push_back(index);
}

}  // namespace sosgate::stream
