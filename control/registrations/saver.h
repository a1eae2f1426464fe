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
  /// Restores `cache` from the file, before any reader uses it. A damaged file is set
  /// aside.
  static absl::StatusOr<std::unique_ptr<Saver>> start(const std::string& path,
                                                      RegistrationCache& cache);

 private:
  Saver(std::string path, RegistrationCache& cache) : path_(std::move(path)), cache_(cache) {}

  void restore();
  absl::Status rewrite();
  absl::Status catch_up(bool last);

  std::string path_;
  RegistrationCache& cache_;
  Descriptor lock_;
  Descriptor file_;
  size_t sealed_size_ = 0;
  size_t journal_size_ = 0;
  Time unsynced_since_ = Time::max();
  Time next_attempt_{};
  std::jthread thread_;
};

}  // namespace sosgate::control
