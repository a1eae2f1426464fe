#pragma once

#include <absl/status/statusor.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>

#include "sosgate/base/descriptor.h"

namespace sosgate::control {

/// Appends lines to a file, on a thread of its own, so that a slow disk delays no alarm. Lines that
/// cannot be written wait, within a bound, and are tried again. It notices by itself when the file
/// is renamed or deleted.
class CallLog {
 public:
  static constexpr size_t kMaxWaitingBytes = size_t{32} << 20;

  struct Figures {
    uint64_t written = 0;
    uint64_t lost = 0;
    size_t waiting = 0;
    std::string error;  // empty while it works
  };

  static absl::StatusOr<std::unique_ptr<CallLog>> start(
      const std::string& path, size_t max_waiting_bytes = kMaxWaitingBytes);

  /// `line` has no line end.
  void add(std::string line);
  Figures figures() const;

 private:
  CallLog(std::string path, size_t max_waiting_bytes)
      : path_(std::move(path)), max_waiting_bytes_(max_waiting_bytes) {}

  void serve(const std::stop_token& stop);
  /// Writes what waits. Each of these gives an `errno` value, or 0.
  int flush();
  int follow_path();
  int write_rest(std::string_view line);
  void note(int error);

  const std::string path_;
  const size_t max_waiting_bytes_;
  Descriptor file_;
  size_t part_written_ = 0;  // of the first line, to a pipe

  mutable std::mutex mutex_;
  std::condition_variable_any sleeper_;
  std::deque<std::string> lines_;
  size_t waiting_bytes_ = 0;
  Figures figures_;

  std::jthread thread_;
};

}  // namespace sosgate::control
