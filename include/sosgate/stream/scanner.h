#pragma once

#include <cstdint>
#include <string_view>

namespace sosgate::stream {

/// Finds where the messages of a stream end, by their Content-Length (RFC 3261 §18.3), in bytes
/// that are cut anywhere. It keeps none of them.
struct Scanner {
  static constexpr uint32_t kMaxBodySize = (1U << 20) - 1;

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

  /// From within a message. Returns how many of the bytes are its own. A body above the limit
  /// leaves the scanner lost.
  size_t scan(std::string_view bytes);

  Phase phase = Phase::kUnplaced;
  uint8_t matched = 0;  // how much of the name Content-Length the line has so far
  uint32_t length = 0;  // of the body; within it, what is left

 private:
  void step(char c);
  void step_in_name(char c);
  void skip_line(char c);
  void end_headers() { phase = length == 0 ? Phase::kBetween : Phase::kBody; }
};

/// Whether reading can resume at `bytes`: they start as a response or a request with a registered
/// method does, as far as they go.
[[gnu::noinline]] bool starts_like_message(std::string_view bytes);

}  // namespace sosgate::stream
