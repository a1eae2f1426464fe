#pragma once

#include <absl/status/status.h>
#include <absl/status/statusor.h>
#include <absl/strings/string_view.h>

#include <sstream>
#include <string>
#include <string_view>
#include <utility>

/// Returns from the calling function unless `expression`, an `absl::Status`, is ok.
#define SOSGATE_TRY(expression)                             \
  do {                                                      \
    if (absl::Status tried_ = (expression); !tried_.ok()) { \
      return tried_;                                        \
    }                                                       \
  } while (false)

#define SOSGATE_JOIN_(a, b) a##b
#define SOSGATE_NAME_(a, b) SOSGATE_JOIN_(a, b)

/// Assigns the value of an `absl::StatusOr` to `target`, or returns its error.
// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define SOSGATE_ASSIGN(target, expression)                \
  auto SOSGATE_NAME_(result_, __LINE__) = (expression);   \
  SOSGATE_TRY(SOSGATE_NAME_(result_, __LINE__).status()); \
  target = *std::move(SOSGATE_NAME_(result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)

namespace sosgate {

/// Joins anything printable. Debian's abseil has a string_view of its own, so `absl::StrCat` does
/// not take the standard one.
template <typename... Parts>
std::string cat(const Parts&... parts) {
  std::ostringstream out;
  (out << ... << parts);
  return std::move(out).str();
}

/// The user's usage, configuration or input is at fault: exit status 2.
template <typename... Parts>
absl::Status bad_input(const Parts&... parts) {
  return absl::InvalidArgumentError(cat(parts...));
}

/// Something failed at run time: exit status 1.
template <typename... Parts>
absl::Status failure(const Parts&... parts) {
  return absl::UnavailableError(cat(parts...));
}

inline std::string message_of(const absl::Status& status) { return std::string(status.message()); }

/// The text of an `errno` value.
std::string system_error_text(int error);

/// `text` with control characters and broken UTF-8 written as `\xNN`, cut after `limit` bytes, so
/// that it is safe in a terminal, a log line or JSON.
std::string printable(std::string_view text, size_t limit = 200);

/// `printable(text)` in double quotes.
std::string in_quotes(std::string_view text);

}  // namespace sosgate
