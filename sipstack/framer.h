#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "sosgate/stream/scanner.h"

namespace sosgate::sipstack {

/// Cuts a TCP stream into SIP messages (RFC 3261 §18.3). It copies only what is left unfinished. A
/// connection may carry the calls of many phones, so it reads on after a faulty message.
class Framer {
 public:
  enum class Kind : uint8_t {
    kMessage,
    kTooLong,  // the headers alone; the body is skipped
    kPing,     // RFC 5626 §3.5.1
    kJunk,     // once for each run of lines that start no message
    kBroken,   // nothing more can be read
  };

  struct Piece {
    Kind kind;
    std::string_view text;  // until the next call
  };

  /// `bytes` must last until `next` has given nothing.
  void add(std::string_view bytes);
  std::optional<Piece> next();

  bool is_inside_message() const { return !kept_.empty() || skip_ != 0; }
  /// The unfinished message, if it looks whole but for a length that is a little too large.
  std::optional<std::string_view> nearly_whole() const;
  /// Goes on behind that message. Should its rest come after all, that is skipped.
  void end_here();

 private:
  std::optional<Piece> find_start();
  bool has_headers() const { return scanned_ != 0 && !scanner_.in_headers(); }
  size_t message_size() const { return scanned_ + scanner_.length; }
  Piece take(Kind kind, size_t size);
  std::optional<Piece> keep_rest();

  std::string kept_;
  std::string_view rest_;
  // Of the message at the start of `rest_`.
  stream::Scanner scanner_;
  size_t scanned_ = 0;  // up to its body at most; 0 until its start line is whole
  size_t skip_ = 0;
  size_t owed_ = 0;
  size_t junk_ = 0;
  uint8_t empty_lines_ = 0;
};

}  // namespace sosgate::sipstack
