#pragma once

#include <array>
#include <chrono>
#include <memory>
#include <string_view>

#include "sipstack/ring.h"
#include "sosgate/base/time.h"

struct io_uring_cqe;

namespace sosgate::sipstack {

/// Under load, has the kernel read the busiest TCP sockets into shared buffers, so that a message
/// needs neither a report of readiness nor a request to read it (io_uring's multishot receive).
///
/// It is only a shortcut, and gives each socket back when that or the load calms down. It must: the
/// event loop cannot sleep meanwhile, since recent kernels take milliseconds to tell epoll of a
/// ring's work. The kernel reads only within `gather`, so TCP still holds a fast peer back.
/// It belongs to the thread that made it.
class MultishotReader {
 public:
  static constexpr uint16_t kMaxSockets = 128;
  /// No multiple of a page, or all reads would compete for the same lines of the cache.
  static constexpr size_t kBufferSize = 4096 + 192;
  /// The longest that a message waits for others. A shorter time saves little: its timer costs
  /// more.
  static constexpr std::chrono::milliseconds kGathering{1};
  static constexpr std::chrono::milliseconds kPeriod{20};
  /// So many reads in a period make a socket busy.
  static constexpr size_t kBusy = 4;
  /// So many reads and so many busy sockets in a period are load, until either falls to half. With
  /// fewer sockets the timer of each wait costs more than is saved.
  static constexpr size_t kLoad = 320;
  static constexpr size_t kCrowd = 8;

  class Reader {
   public:
    virtual ~Reader() = default;

    virtual void on_bytes(std::string_view bytes) = 0;
    /// It has had all that was read. The stream may have ended; its error, if any, is used up.
    virtual void on_given_back() = 0;

   private:
    friend class MultishotReader;

    Time period_{};
    size_t reads_ = 0;        // in that period
    bool is_barred_ = false;  // for the rest of it
  };

  MultishotReader();
  MultishotReader(const MultishotReader&) = delete;
  MultishotReader& operator=(const MultishotReader&) = delete;
  ~MultishotReader();

  /// False before Linux 6.1, or where io_uring is forbidden. It then takes no socket.
  bool has_ring() const { return ring_ != nullptr; }

  /// Hears of an ordinary read of so many bytes. True if it reads that socket from now on.
  bool takes(int socket, Reader& reader, size_t size);
  /// To be called before a socket is closed. What has been read and not delivered is lost.
  void drop(const Reader& reader);
  void tick(Time now);

  /// Lets the kernel read. False if it holds no socket, and so the event loop may sleep.
  bool gather(bool may_wait = true);
  /// False if there was nothing.
  bool deliver();

 private:
  enum class State : uint8_t { kFree, kToStart, kRunning, kToCancel };

  /// It is in use, and keeps its connection open, until the kernel has ended its request.
  struct Slot {
    State state = State::kFree;
    int socket = -1;
    Reader* reader = nullptr;  // none once it is dropped
  };

  struct Pool;

  void count_read(Reader& reader);
  void end(Slot& slot);
  void release(Slot& slot);
  void submit();
  void prepare(const Slot& slot);
  void on_outcome(const io_uring_cqe& outcome);
  void offer(uint16_t buffer);

  std::unique_ptr<Pool> pool_;
  Ring ring_;
  std::array<Slot, kMaxSockets> slots_;
  uint32_t held_ = 0;
  bool changed_ = false;  // a slot is to be started or cancelled
  bool loaded_ = false;
  Time period_{};     // its start
  size_t reads_ = 0;  // in it, of all sockets
  size_t busy_ = 0;
  Time gathered_{};
};

}  // namespace sosgate::sipstack
