#pragma once

#include <rte_mbuf.h>

#include <span>
#include <vector>

#include "dataplane/port.h"
#include "sosgate/base/time.h"
#include "sosgate/engine/counters.h"

namespace sosgate::dataplane {

enum class Priority : uint8_t { kOrdinary, kEmergency };

/// The frames that wait for one queue of one port. No ordinary frame leaves while an emergency one
/// waits (TS 24.229 §5.2.10.1), and neither kind takes the other's room.
class TransmitQueue {
 public:
  static constexpr size_t kOrdinaryCapacity = 1024;
  static constexpr size_t kEmergencyCapacity = 4096;

  TransmitQueue(const PortTraits& port, uint16_t queue, PortCounters& counters);
  TransmitQueue(const TransmitQueue&) = delete;
  TransmitQueue& operator=(const TransmitQueue&) = delete;
  ~TransmitQueue() { abandon(); }

  void push(rte_mbuf* frame, Priority priority) {
    Fifo& fifo = priority == Priority::kEmergency ? emergency_ : ordinary_;
    if (frame->pkt_len > port_.longest_frame || (frame->nb_segs > 1 && !can_send_chain(frame)))
        [[unlikely]] {
      drop(frame, Drop::kTooLong);
    } else if (!fifo.push(frame)) [[unlikely]] {
      push_into_full(frame, fifo);
    }
  }

  /// Sends what the port takes, and keeps the rest.
  void flush(Time now);
  /// Frees the buffers of the newest `count` ordinary frames.
  void shed(size_t count);
  void abandon();

  bool empty() const { return emergency_.empty() && ordinary_.empty(); }
  bool has_room(size_t frames) const { return ordinary_.size() + frames <= kOrdinaryCapacity; }
  /// Whether the last flush left frames waiting.
  bool congested() const { return congested_; }
  const PortTraits& port() const { return port_; }

 private:
  class Fifo {
   public:
    explicit Fifo(size_t capacity) : slots_(capacity), mask_(capacity - 1) {}

    bool empty() const { return head_ == tail_; }
    size_t size() const { return tail_ - head_; }
    bool push(rte_mbuf* frame) {
      if (size() > mask_) return false;
      slots_[tail_++ & mask_] = frame;
      return true;
    }
    /// The oldest frames, as far as they lie side by side.
    std::span<rte_mbuf*> front() {
      const size_t at = head_ & mask_;
      return {&slots_[at], std::min(size(), slots_.size() - at)};
    }
    void pop_front(size_t count) {
      head_ += count;
      if (empty()) head_ = tail_ = 0;  // stays within a few cache lines while the port keeps up
    }
    rte_mbuf* pop_back() { return slots_[--tail_ & mask_]; }

   private:
    std::vector<rte_mbuf*> slots_;
    size_t mask_;
    size_t head_ = 0;
    size_t tail_ = 0;
  };

  [[gnu::noinline]] bool can_send_chain(rte_mbuf* frame) const;
  [[gnu::noinline]] void push_into_full(rte_mbuf* frame, Fifo& fifo);
  size_t send();
  size_t send(Fifo& fifo) const;
  [[gnu::noinline]] void drop(rte_mbuf* frame, Drop why);

  PortTraits port_;
  uint16_t queue_;
  PortCounters& counters_;
  Fifo emergency_{kEmergencyCapacity};
  Fifo ordinary_{kOrdinaryCapacity};
  Time last_progress_{};
  bool congested_ = false;
};

}  // namespace sosgate::dataplane
