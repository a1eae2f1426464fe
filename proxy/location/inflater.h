#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace sosgate::proxy {

/// For one message: its body and all its parts together.
inline constexpr size_t kMaxInflated = 256 << 10;

/// Undoes the Content-Encodings of one message (RFC 3261 §20.12), within one allowance.
class Inflater {
 public:
  /// `codings` may list gzip, deflate and identity. Nothing if it has another, or if `bytes` are
  /// not so encoded. Of a stream that is cut, damaged or too long, what could be read.
  std::optional<std::string> undo(std::string_view codings, std::string_view bytes);
  /// Whether all so far was read to its end.
  bool is_whole() const { return is_whole_; }

 private:
  std::optional<std::string> inflated(std::string_view bytes, int window_bits);

  size_t left_ = kMaxInflated;
  bool is_whole_ = true;
};

}  // namespace sosgate::proxy
