#pragma once

#include <absl/status/statusor.h>

#include <string>
#include <string_view>

namespace sosgate::control {

inline constexpr size_t kMaxFileSize = 32 << 20;

/// The bytes of a file of `kMaxFileSize` at most.
absl::StatusOr<std::string> read_file(const std::string& path);

/// Text as people save it, as UTF-8 with line feeds. UTF-16 is recognised, and an XML declaration
/// may name another encoding. Bytes of an undeclared code page stay as they are: they do no harm in
/// a comment, and the reader of a value refuses them. `file` is for messages.
absl::StatusOr<std::string> decode_text(std::string bytes, std::string_view file);

absl::StatusOr<std::string> read_text_file(const std::string& path);

}  // namespace sosgate::control
