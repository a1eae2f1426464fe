#pragma once

#include <absl/status/statusor.h>

#include <memory>
#include <string>
#include <thread>

#include "control/registrations/registration_cache.h"
#include "sosgate/base/descriptor.h"

namespace sosgate::control {

/// Keeps the registrations in a file, on a thread of its own. Each change is appended within a few
/// milliseconds; when the changes outgrow the rest, the file is replaced by a rename.
class Saver {
 public:
  /// Whether phones can register while this process is down.
  enum class Downtime : uint8_t { kIsGap, kIsNoGap };

  /// Restores `cache` from the file, before any reader uses it, and tells it of any gap since the
  /// last run. A damaged file is set aside. Whatever changes `cache` must end before the saver.
  static absl::StatusOr<std::unique_ptr<Saver>> start(const std::string& path,
                                                      RegistrationCache& cache,
                                                      Downtime downtime = Downtime::kIsGap);

 private:
  Saver(std::string path, RegistrationCache& cache, Downtime downtime)
      : path_(std::move(path)), cache_(cache), downtime_(downtime) {}

  /// Whether the file held all that has happened up to now.
  bool restore();
  void set_aside(std::string_view why);
  void append_doubt(std::string& out);
  void close();
  absl::Status rewrite();
  absl::Status catch_up(bool last);

  std::string path_;
  RegistrationCache& cache_;
  Downtime downtime_;
  Descriptor lock_;
  Descriptor file_;
  Doubt::Memory saved_doubt_;
  Time next_doubt_{};
  size_t sealed_size_ = 0;
  size_t journal_size_ = 0;
  Time unsynced_since_ = Time::max();
  Time next_attempt_{};
  std::jthread thread_;
};

}  // namespace sosgate::control
