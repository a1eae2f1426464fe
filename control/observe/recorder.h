#pragma once

#include <absl/status/statusor.h>

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "control/byte_queue.h"
#include "control/config/config.h"
#include "sosgate/base/descriptor.h"

namespace sosgate::control {

/// Writes a line of JSON for each emergency decision, on a thread of its own. A full disk or a slow
/// reader costs records, which are counted, and nothing else.
class Recorder {
 public:
  static constexpr size_t kQueueMegabytes = 4;

  static absl::StatusOr<std::unique_ptr<Recorder>> start(const RecordSettings& settings,
                                                         size_t readers);

  ByteQueue& queue(size_t reader) { return queues_[reader]; }
  void count_lost() { lost_.fetch_add(1, std::memory_order_relaxed); }
  /// For log rotation.
  void reopen() { reopening_ = true; }

  uint64_t written() const { return written_; }
  uint64_t lost() const { return lost_; }

 private:
  explicit Recorder(RecordSettings settings) : settings_(std::move(settings)) {}

  bool open_file();
  bool drain();
  bool write_line(const std::string& line);

  RecordSettings settings_;
  HashKey mask_ = HashKey::random();
  std::vector<ByteQueue> queues_;
  Descriptor file_;
  std::atomic<bool> reopening_{false};
  std::atomic<uint64_t> written_{0};
  std::atomic<uint64_t> lost_{0};
  std::jthread thread_;
};

}  // namespace sosgate::control
