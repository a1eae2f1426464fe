// Puts the segments of a stream in order.
#include "cursor.h"

namespace sosgate::stream {
namespace {

/// A segment further than this from the expected one is of a connection whose SYN was not seen.
constexpr int32_t kWindow = 1 << 20;

}  // namespace

Streams::StreamCursor::StreamCursor(Streams& streams, Entry& entry, uint64_t key,
                                    const Origin& origin, Time now)
    : streams_(streams),
      entry_(entry),
      key_(key),
      origin_(origin),
      now_(now),
      scanner_{static_cast<Phase>(entry.phase), static_cast<uint8_t>(entry.matched), entry.length} {
  if (entry.busy == 0) return;
  index_ = entry.length;
  work_ = &streams.work_[index_];
  scanner_.length = work_->length;
}

Streams::StreamCursor::~StreamCursor() {
  if (work_ != nullptr) {
    work_->length = scanner_.length;
    work_->origin = origin_;
  }
  entry_.phase = static_cast<unsigned>(scanner_.phase) & 15;
  entry_.matched = scanner_.matched & 15U;
  entry_.set_length(work_ != nullptr ? index_ : scanner_.length);
  entry_.seen = Table::tick_of(now_);
  if (work_ != nullptr && work_->draft.empty() && work_->early.empty()) streams_.release(index_);
}

Streams::Work& Streams::StreamCursor::work() {
  if (work_ == nullptr) {
    index_ = streams_.free_work_.back();
    streams_.free_work_.pop_back();
    work_ = &streams_.work_[index_];
    *work_ = {.entry = &entry_, .key = key_};
    entry_.busy = 1;
    streams_.waiting_.enter(index_, origin_.contents.packet.source, now_);
  }
  return *work_;
}

void Streams::StreamCursor::place(uint32_t sequence, Phase phase) {
  entry_.next = sequence;
  entry_.since = 0;
  scanner_ = {phase};
}

void Streams::StreamCursor::start_anew() {
  if (has_draft()) hand_over_draft();
  if (work_ != nullptr) streams_.chunks_.clear(work_->early);
  scanner_ = {};
  entry_.since = Entry::kLongAgo;
  entry_.opened = entry_.closed = 0;
}

void Streams::StreamCursor::advance(size_t count) {
  entry_.next += static_cast<uint32_t>(count);
  entry_.since = static_cast<uint16_t>(std::min<size_t>(entry_.since + count, Entry::kLongAgo));
}

void Streams::StreamCursor::on_syn(uint32_t first) {
  if (scanner_.phase == Phase::kUnplaced) {
    // It may have been overtaken by its own data.
    if (work_ != nullptr &&
        first + kWindow - streams_.chunks_.front(work_->early).sequence > kWindow)
      start_anew();
  } else if (entry_.closed == 0 && entry_.since != Entry::kLongAgo &&
             entry_.next - entry_.since == first) {
    return;  // a retransmission
  } else {
    start_anew();
  }
  place(first, Phase::kBetween);
  entry_.opened = 1;
  read_early();
}

void Streams::StreamCursor::on_bytes(uint32_t sequence, std::string_view bytes) {
  if (scanner_.phase != Phase::kUnplaced &&
      std::abs(int64_t{net::distance(sequence, entry_.next)}) > kWindow)
    start_anew();
  if (scanner_.phase == Phase::kUnplaced && starts_like_message(bytes))
    place(sequence, Phase::kBetween);
  if (scanner_.phase != Phase::kUnplaced &&
      (net::distance(sequence, entry_.next) <= 0 || skip_within_body(sequence))) {
    read_from(sequence, bytes, true, true);
  } else {
    const bool gap_is_new = work().early.empty();
    if (gap_is_new) streams_.waiting_.renew(index_, now_);
    streams_.chunks_.insert(work_->early, sequence, bytes);
  }
  if (work_ != nullptr) {
    read_early();
    if (work_->early.count > kMaxEarlyChunks) give_up_gap();
  }
  if (scanner_.phase <= Phase::kLost) outcome_.reason = Reason::kTcp;
}

void Streams::StreamCursor::read_from(uint32_t sequence, std::string_view bytes,
                                      bool starts_segment, bool lasting) {
  const size_t old = entry_.next - sequence;
  if (old >= bytes.size()) return;
  bytes.remove_prefix(old);
  advance(bytes.size());
  cut(bytes, starts_segment, lasting);
  if (work_ == nullptr) return;
  work_->timeouts = 0;
  streams_.waiting_.renew(index_, now_);
}

void Streams::StreamCursor::read_early() {
  while (work_ != nullptr && !work_->early.empty() && scanner_.phase != Phase::kUnplaced) {
    const uint32_t sequence = streams_.chunks_.front(work_->early).sequence;
    if (net::distance(sequence, entry_.next) > 0 && !skip_within_body(sequence)) return;
    const Chunks::Chunk chunk = streams_.chunks_.front(work_->early);
    streams_.chunks_.pop_front(work_->early);
    read_from(sequence, chunk.text(), chunk.starts_segment, false);
  }
}

/// No gap is waited for that lies in a body which no one wants.
bool Streams::StreamCursor::skip_within_body(uint32_t sequence) {
  const uint32_t gap = sequence - entry_.next;
  if (scanner_.phase != Phase::kBody || has_draft() || gap > scanner_.length) return false;
  advance(gap);
  scanner_.length -= gap;
  if (scanner_.length == 0) scanner_.phase = Phase::kBetween;
  return true;
}

std::optional<uint32_t> Streams::StreamCursor::next_start() const {
  std::optional<uint32_t> found;
  streams_.chunks_.for_each(work_->early, [&](const Chunks::Chunk& chunk) {
    // Line ends alone may be a message's own.
    if (!found && chunk.starts_segment && chunk.text() != "\r\n\r\n" &&
        starts_like_message(chunk.text()))
      found = chunk.sequence;
  });
  return found;
}

void Streams::StreamCursor::give_up_gap() {
  const uint32_t first = streams_.chunks_.front(work_->early).sequence;
  if (scanner_.phase == Phase::kUnplaced) {
    place(first, Phase::kLost);
    read_early();
  } else {
    streams_.events_.of(Event::kStreamGap).add();
    streams_.listener_.on_unread(origin_);
    resume_at_ = next_start().value_or(first);
  }
}

void Streams::StreamCursor::on_resumed(Chunks::Chain early) {
  if (early.empty()) return;
  work().early = early;
  read_early();
  if (work_->early.count > kMaxEarlyChunks) give_up_gap();
}

/// In line, a gap is one for the receiver too, and TCP may take many seconds to fill it.
void Streams::StreamCursor::on_timeout(bool last) {
  streams_.waiting_.renew(index_, now_);
  const bool may_wait = !last && ++work_->timeouts < kMaxTimeouts;
  if (has_draft() && (scanner_.phase == Phase::kBody || (!may_wait && work_->early.empty()))) {
    hand_over_draft();
    read_early();
  }
  if (!work_->early.empty() && (!may_wait || scanner_.phase == Phase::kUnplaced || next_start()))
    give_up_gap();
}

}  // namespace sosgate::stream
