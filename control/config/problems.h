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
    if (count_ < kMaxShown) {
      add(bad_input(origin, ": ", parts...));
    } else {
      ++count_;
    }
  }

  void add(const absl::Status& error) {
    if (count_++ < kMaxShown) text_ += cat(text_.empty() ? "" : "\n", error.message());
  }

  absl::Status status() const {
    if (count_ == 0) return absl::OkStatus();
    return bad_input(text_, count_ > kMaxShown ? cat("\nand ", count_ - kMaxShown, " more") : "");
  }

 private:
  static constexpr size_t kMaxShown = 20;

  std::string text_;
  size_t count_ = 0;
};

}  // namespace sosgate::control
