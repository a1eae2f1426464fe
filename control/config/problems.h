#pragma once

#include <absl/status/status.h>

#include <string>

#include "sosgate/base/origin.h"
#include "sosgate/base/status.h"

namespace sosgate::control {

/// Collects the errors of a configuration, so that one check reports several.
class Problems {
 public:
  template <typename... Parts>
  void add(const Origin& origin, const Parts&... parts) {
    add(count_ < kMaxShown ? bad_input(origin, ": ", parts...) : absl::OkStatus());
  }

  void add(const absl::Status& error) {
    if (halted()) return;
    if (count_++ < kMaxShown) text_ += cat(text_.empty() ? "" : "\n", error.message());
  }

  /// Adds a problem after which nothing more is to be read: a limit has been passed.
  template <typename... Parts>
  void halt(const Origin& origin, const Parts&... parts) {
    add(origin, parts...);
    halted_ = true;
  }

  /// The readers are to stop. What they then find missing is not reported.
  bool halted() const { return halted_ || count_ == kMaxCounted; }

  absl::Status status() const {
    if (count_ == 0) return absl::OkStatus();
    if (count_ <= kMaxShown) return bad_input(text_);
    return bad_input(text_, "\nand ", halted() ? "at least " : "", count_ - kMaxShown, " more");
  }

 private:
  static constexpr size_t kMaxShown = 20;
  static constexpr size_t kMaxCounted = 1000;

  std::string text_;
  size_t count_ = 0;
  bool halted_ = false;
};

}  // namespace sosgate::control
