#pragma once

#include <cstdint>
#include <string_view>

namespace sosgate::stream {

/// Finds where the messages of a stream end, by their Content-Length (RFC 3261 §18.3), in bytes
/// that are cut anywhere. It keeps none of them. The workers and the proxy both frame with it.
///
/// Only the first Content-Length counts, as for any header that may appear once. The length is the
/// number that its value starts with. Without such a number there is no body.
struct Scanner {
  /// The most that an `Entry` can count. It stands for any larger length too.
  static constexpr uint32_t kMaxLength = (1U << 20) - 1;

  enum class Phase : uint8_t {
    kUnplaced,  // not even the next sequence number is known
    kLost,      // nor here where the next message starts
    kBetween,
    kFirstLine,
    kName,
    kAfterName,
    kValue,
    kFold,
    kDigits,
    kRestOfLine,
    kEmptyLine,
    kBody
  };

  bool in_message() const { return phase >= Phase::kFirstLine; }
  bool in_headers() const { return in_message() && phase != Phase::kBody; }

  /// From within a message. Returns how many of the bytes are its own. With a length of
  /// `kMaxLength` or more, the scanner is lost once the headers end.
  size_t scan(std::string_view bytes);
  /// The same, but it stops where the body starts, and takes any length.
  size_t scan_headers(std::string_view bytes);

  Phase phase = Phase::kUnplaced;
  uint8_t matched = 0;  // how much of the name Content-Length the line has so far, or `kFound`
  uint32_t length = 0;  // of the body; within it, what is left

 private:
  /// The message has had its Content-Length.
  static constexpr uint8_t kFound = 15;

  void step(char c);
  void step_in_name(char c);
  void skip_line(char c);
  void end_headers() { phase = length == 0 ? Phase::kBetween : Phase::kBody; }
};

/// Whether reading can resume at `bytes`: they start as a response or a request with a registered
/// method does, as far as they go.
[[gnu::noinline]] bool starts_like_message(std::string_view bytes);

}  // namespace sosgate::stream
