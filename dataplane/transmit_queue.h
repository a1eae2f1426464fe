#pragma once

#include <rte_mbuf.h>

#include <bit>
#include <span>
#include <vector>

#include "dataplane/port.h"
#include "dataplane/xdp_sender.h"
#include "sosgate/base/time.h"
#include "sosgate/counters/counters.h"

namespace sosgate::dataplane {

/// All but the last wait in one queue, and differ only in how long it may grow for them.
enum class Priority : uint8_t {
  kOrdinary,
  kSyn,       // a SYN, which may be for an emergency
  kHeadroom,  // may be an emergency; or is one, but must not overtake its flow
  kEmergency
};

/// The frames that wait for one queue of one port. No ordinary frame leaves while an emergency one
/// waits (TS 24.229 §5.2.10.1), and neither kind takes the other's room.
class TransmitQueue {
  class Fifo;

 public:
  static constexpr size_t kOrdinaryCapacity = 1024;
  static constexpr size_t kSpareRoom = 256;  // beyond that, half of it for SYNs too
  static constexpr size_t kEmergencyCapacity = 4096;

  TransmitQueue(const PortTraits& port, uint16_t queue, PortCounters& counters);
  TransmitQueue(const TransmitQueue&) = delete;
  TransmitQueue& operator=(const TransmitQueue&) = delete;
  ~TransmitQueue() { abandon(); }

  /// Before an emergency frame of a `flow`, `promote` what waits of it.
  void push(rte_mbuf* frame, Priority priority, uint64_t flow = 0) {
    Fifo& fifo = priority == Priority::kEmergency ? emergency_ : ordinary_;
    if (frame->pkt_len > port_.longest_frame || (frame->nb_segs > 1 && !can_send_chain(frame)))
        [[unlikely]] {
      drop(frame, Drop::kTooLong);
    } else if (fifo.size() < room_for(priority) || make_room(frame, fifo, priority)) [[likely]] {
      fifo.push(frame, static_cast<uint32_t>(flow));
    }
  }

  /// For ordinary frames of no flow, which the port can send as they are. False, with none added,
  /// if there is no room for all.
  bool push_all(std::span<rte_mbuf* const> frames) {
    if (!has_room(frames.size())) return false;
    ordinary_.push_all(frames);
    return true;
  }

  /// Pushes ordinary frames one after the other, with the queue's state in registers. Nothing else
  /// may use the queue while it lasts.
  class Run {
   public:
    explicit Run(TransmitQueue& queue)
        : fifo_(queue.ordinary_),
          slots_(fifo_.slots_.data()),
          flows_(fifo_.flows_.data()),
          tail_(fifo_.tail_),
          end_(fifo_.head_ + kOrdinaryCapacity),
          longest_(queue.port_.longest_frame) {}
    Run(const Run&) = delete;
    Run& operator=(const Run&) = delete;
    ~Run() { fifo_.tail_ = tail_; }

    /// False, with none added, if they need `push`.
    bool add(std::span<rte_mbuf* const> frames, uint64_t flow) {
      size_t tail = tail_;
      for (rte_mbuf* frame : frames) {
        if (tail >= end_ || frame->pkt_len > longest_ || frame->nb_segs > 1) return false;
        slots_[tail % kOrdinarySlots] = frame;
        flows_[tail++ % kOrdinarySlots] = static_cast<uint32_t>(flow);
      }
      tail_ = tail;
      return true;
    }

   private:
    Fifo& fifo_;
    rte_mbuf** slots_;
    uint32_t* flows_;
    size_t tail_;
    size_t end_;
    size_t longest_;
  };

  /// How many of its frames are in the ordinary queue.
  size_t waiting(uint64_t flow) const;
  /// Moves those to the emergency queue, in their order. False, with none moved, if it lacks room.
  bool promote(uint64_t flow, size_t waiting);
  /// For a fragment whose flow was not known when it came.
  void assign_flow(const rte_mbuf* frame, uint64_t flow);

  /// Sends what the port takes, and keeps the rest.
  void flush(Time now);
  /// Frees the buffers of the newest `count` ordinary frames.
  void shed(size_t count);
  void abandon();

  bool empty() const { return emergency_.empty() && ordinary_.empty() && !xdp_.is_behind(); }
  bool has_room(size_t frames) const { return ordinary_.size() + frames <= kOrdinaryCapacity; }
  /// Whether the last flush left frames waiting.
  bool congested() const { return congested_; }
  const PortTraits& port() const { return port_; }

 private:
  static constexpr size_t kOrdinarySlots = std::bit_ceil(kOrdinaryCapacity + kSpareRoom);

  class Fifo {
   public:
    explicit Fifo(size_t capacity) : slots_(capacity), flows_(capacity), mask_(capacity - 1) {}

    bool empty() const { return head_ == tail_; }
    size_t size() const { return tail_ - head_; }
    void push(rte_mbuf* frame, uint32_t flow) {
      const size_t at = tail_++ & mask_;
      slots_[at] = frame;
      flows_[at] = flow;
    }
    void push_all(std::span<rte_mbuf* const> frames);
    size_t count(uint32_t flow) const;
    void move(uint32_t flow, Fifo& to);
    void assign_flow(const rte_mbuf* frame, uint32_t flow);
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
    friend class Run;

    std::vector<rte_mbuf*> slots_;
    std::vector<uint32_t> flows_;
    size_t mask_;
    size_t head_ = 0;
    size_t tail_ = 0;
  };

  static constexpr size_t room_for(Priority priority) {
    if (priority == Priority::kEmergency) return kEmergencyCapacity;
    return kOrdinaryCapacity + static_cast<size_t>(priority) * kSpareRoom / 2;
  }
  [[gnu::noinline]] bool can_send_chain(rte_mbuf* frame) const;
  /// If it cannot, it drops the frame.
  [[gnu::noinline]] bool make_room(rte_mbuf* frame, Fifo& fifo, Priority priority);
  size_t send();
  size_t send(Fifo& fifo);
  [[gnu::noinline]] size_t discard();
  [[gnu::noinline]] void drop(rte_mbuf* frame, Drop why);

  PortTraits port_;
  uint16_t queue_;
  XdpSender xdp_{port_, queue_};
  PortCounters& counters_;
  Fifo emergency_{kEmergencyCapacity};
  Fifo ordinary_{kOrdinarySlots};
  Time last_sent_{};      // or when the wait began
  Time last_progress_{};  // that, or when the oldest frame was dropped
  bool congested_ = false;
};

}  // namespace sosgate::dataplane
