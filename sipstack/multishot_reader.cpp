#include "sipstack/multishot_reader.h"

#include <liburing.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <utility>

namespace sosgate::sipstack {
namespace {

constexpr uint16_t kBuffers = MultishotReader::kMaxSockets;
/// A request is known by the index of its slot, and a cancel by this.
constexpr uint64_t kCancel = MultishotReader::kMaxSockets;

/// liburing's own functions for this may wait twice.
void wait_for(io_uring& ring, uint32_t outcomes, Time most) {
  const __kernel_timespec time{.tv_nsec = most.count()};
  io_uring_getevents_arg wishes{.ts = std::bit_cast<uint64_t>(&time)};
  io_uring_enter2(static_cast<unsigned>(ring.ring_fd), 0, outcomes,
                  IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG,
                  reinterpret_cast<sigset_t*>(&wishes), sizeof wishes);
}

}  // namespace

struct MultishotReader::Pool {
  /// The kernel wants it at the start of a page.
  alignas(4096) std::array<io_uring_buf, kBuffers> offers{};
  // Not cleared, so that only the pages which reads fill take memory.
  std::array<std::array<char, kBufferSize>, kBuffers> buffers;
};

MultishotReader::MultishotReader()
    : pool_(std::make_unique_for_overwrite<Pool>()),
      // Room for each buffer, and for each socket's end and its cancel.
      ring_(open_ring(
          kMaxSockets, kBuffers + 2 * kMaxSockets,
          IORING_SETUP_SUBMIT_ALL | IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN)) {
  io_uring_buf_reg offers{.ring_addr = std::bit_cast<uint64_t>(pool_->offers.data()),
                          .ring_entries = kBuffers};
  if (ring_ && io_uring_register_buf_ring(ring_.get(), &offers, 0) != 0) ring_.reset();
  for (uint16_t buffer = 0; buffer < kBuffers; ++buffer) offer(buffer);
}

MultishotReader::~MultishotReader() = default;

/// Not by liburing's functions, which index an array of length 0.
void MultishotReader::offer(uint16_t buffer) {
  uint16_t& tail = pool_->offers[0].resv;
  io_uring_buf& next = pool_->offers[tail % kBuffers];
  next.addr = std::bit_cast<uint64_t>(pool_->buffers[buffer].data());
  next.len = kBufferSize;
  next.bid = buffer;
  std::atomic_ref(tail).store(static_cast<uint16_t>(tail + 1), std::memory_order_release);
}

void MultishotReader::count_read(Reader& reader) {
  ++reads_;
  if (std::exchange(reader.period_, period_) != period_) {
    reader.reads_ = 0;
    reader.is_barred_ = false;
  }
  if (++reader.reads_ == kBusy) ++busy_;
}

bool MultishotReader::takes(int socket, Reader& reader, size_t size) {
  count_read(reader);
  // One that brings much at a time gains nothing here, and would use up the buffers.
  reader.is_barred_ |= size > kBufferSize;
  if (reader.reads_ < kBusy || reader.is_barred_ || !loaded_ || !ring_ || held_ == kMaxSockets)
    return false;
  *std::ranges::find(slots_, State::kFree, &Slot::state) = {State::kToStart, socket, &reader};
  ++held_;
  changed_ = true;
  return true;
}

void MultishotReader::drop(const Reader& reader) {
  if (held_ == 0) return;
  const auto slot = std::ranges::find(slots_, &reader, &Slot::reader);
  if (slot == slots_.end()) return;
  slot->reader = nullptr;
  end(*slot);
}

void MultishotReader::tick(Time now) {
  if (now - period_ < kPeriod) return;
  const size_t share = loaded_ ? 2 : 1;
  loaded_ = reads_ >= kLoad / share && busy_ >= kCrowd / share;
  reads_ = busy_ = 0;
  const Time last = std::exchange(period_, now);
  if (held_ == 0) return;
  // A cancel that has missed is thereby repeated.
  for (Slot& slot : slots_) {
    if (!loaded_ || slot.reader == nullptr || slot.reader->period_ != last) end(slot);
  }
}

void MultishotReader::end(Slot& slot) {
  if (slot.state == State::kToStart) release(slot);
  if (slot.state != State::kRunning) return;
  slot.state = State::kToCancel;
  changed_ = true;
}

void MultishotReader::release(Slot& slot) {
  --held_;
  Reader* const reader = std::exchange(slot, {}).reader;
  if (reader == nullptr) return;
  reader->is_barred_ = true;
  reader->on_given_back();
}

void MultishotReader::prepare(const Slot& slot) {
  const auto index = static_cast<uint64_t>(&slot - slots_.data());
  io_uring_sqe* const entry = io_uring_get_sqe(ring_.get());
  if (slot.state == State::kToCancel) {
    io_uring_prep_cancel64(entry, index, 0);
    return io_uring_sqe_set_data64(entry, kCancel);
  }
  io_uring_prep_recv_multishot(entry, slot.socket, nullptr, 0, 0);
  entry->flags |= IOSQE_BUFFER_SELECT;
  entry->buf_group = 0;
  io_uring_sqe_set_data64(entry, index);
}

void MultishotReader::submit() {
  const auto is_changed = [](const Slot& slot) {
    return slot.state == State::kToStart || slot.state == State::kToCancel;
  };
  for (const Slot& slot : slots_) {
    if (is_changed(slot)) prepare(slot);
  }
  int accepted = io_uring_submit(ring_.get());
  // What the kernel has no memory for is taken back: later, its number may be another socket's.
  io_uring_sq& queue = ring_->sq;
  queue.sqe_head = queue.sqe_tail = *queue.ktail = *queue.khead;
  for (Slot& slot : slots_) {
    if (!is_changed(slot)) continue;
    if (accepted-- > 0) {
      slot.state = State::kRunning;
    } else if (slot.state == State::kToStart) {
      release(slot);
    } else {
      changed_ = true;
    }
  }
}

/// It waits as a NIC moderates its interrupts, since a turn for every few messages costs as much as
/// they do. The time counts from the last turn, so a thread that has none to spare does not wait.
/// Nor does it wait for more than half of the peers, each of which may be waiting for an answer.
bool MultishotReader::gather(bool may_wait) {
  if (held_ == 0) return false;
  if (std::exchange(changed_, false)) submit();
  const Time left = may_wait ? gathered_ + kGathering - monotonic_now() : Time{};
  if (left > Time{}) {
    wait_for(*ring_, (held_ + 1) / 2, left);
  } else {
    io_uring_get_events(ring_.get());
  }
  gathered_ = monotonic_now();
  return true;
}

bool MultishotReader::deliver() {
  const unsigned count = held_ == 0 ? 0 : io_uring_cq_ready(ring_.get());
  for (unsigned n = 0; n < count; ++n) {
    io_uring_cqe* outcome = nullptr;
    if (io_uring_peek_cqe(ring_.get(), &outcome) != 0) break;
    on_outcome(*outcome);
    io_uring_cqe_seen(ring_.get(), outcome);
  }
  return count != 0;
}

void MultishotReader::on_outcome(const io_uring_cqe& outcome) {
  if (outcome.user_data == kCancel) return;
  Slot& slot = slots_[outcome.user_data];
  if ((outcome.flags & IORING_CQE_F_BUFFER) != 0) {
    const auto buffer = static_cast<uint16_t>(outcome.flags >> IORING_CQE_BUFFER_SHIFT);
    if (slot.reader != nullptr && outcome.res > 0) {
      count_read(*slot.reader);
      slot.reader->on_bytes({pool_->buffers[buffer].data(), static_cast<size_t>(outcome.res)});
    }
    offer(buffer);
  }
  if ((outcome.flags & IORING_CQE_F_MORE) == 0) release(slot);
}

}  // namespace sosgate::sipstack
