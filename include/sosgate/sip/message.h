#pragma once

#include <string_view>
#include <utility>

#include "sosgate/sip/headers.h"
#include "sosgate/sip/start_line.h"

namespace sosgate::sip {

/// From behind the first line, `kUntil` bytes into the message or as far as headers usually go.
template <size_t kUntil = 1184>
void prefetch_headers(std::string_view message) {
  for (size_t at = 160; at < 480; at += 64) prefetch(message.data() + at);
  if (message.size() <= 512) return;
#pragma GCC unroll 16
  for (size_t at = 480; at < kUntil; at += 64) prefetch(message.data() + at);
}

/// A view of one message. Its first line is read at once, and its headers when they are asked for.
class Message {
 public:
  /// Has all of a message that came in pieces, and joins them on demand.
  class Pieces {
   public:
    virtual std::string_view join() = 0;

   protected:
    ~Pieces() = default;
  };

  /// Some text, in up to three pieces.
  using Parts = std::array<std::string_view, 3>;

  /// With `pieces`, `text` is only the first. They are joined now if it lacks a whole first line.
  void open(std::string_view text, Pieces* pieces = nullptr) {
    read_first_line(text);
    pieces_ = pieces;
    if (pieces != nullptr && !has_first_line()) [[unlikely]] {
      read_first_line(std::exchange(pieces_, nullptr)->join());
    }
  }

  MessageKind kind() const { return kind_; }
  bool is_request() const { return kind_ == MessageKind::kRequest; }

  // Of a request or a response.
  const StartLine& line() const { return line_; }
  /// All of them. Their `body` may be cut short, where the first piece ends.
  const Headers& headers() {
    if (!indexed_) [[unlikely]] {
      specialised([this] { index_headers(); });
    }
    return headers_;
  }
  /// The same, with all of their `body`.
  const Headers& headers_and_body() {
    if (pieces_ != nullptr) join();
    return headers();
  }

  /// The whole of it: its first line, its headers and its body.
  Parts parts() {
    const std::string_view start = trim_left(text_);
    const Headers& all = headers_and_body();
    return {start.substr(0, find_any<'\n'>(start) + 1), all.text(), all.body()};
  }

  // None is needed: they let a caller that is `specialised` choose when the work is done.
  void prefetch_first_headers() const { sip::prefetch_headers<600>(text_); }
  void prefetch_headers() const { sip::prefetch_headers(text_); }
  void index_headers() {
    if (indexed_) return;
    headers_.index(line_.rest);
    indexed_ = true;
    if (pieces_ != nullptr && headers_.body().empty()) [[unlikely]] {
      join();
    }
  }

 private:
  [[gnu::noinline]] void join() {
    line_.rest = after(std::exchange(pieces_, nullptr)->join(), text_.size() - line_.rest.size());
    headers_.parse(line_.rest);
    indexed_ = true;
  }
  void read_first_line(std::string_view text) {
    text_ = text;
    indexed_ = false;
    kind_ = parse_start_line(text, line_);
    if (text.size() > kMaxMessageSize && is_request()) kind_ = MessageKind::kTooLong;
  }
  bool has_first_line() const {
    return (is_request() || kind_ == MessageKind::kResponse) && !line_.rest.empty();
  }

  std::string_view text_;
  Pieces* pieces_ = nullptr;
  StartLine line_;
  MessageKind kind_ = MessageKind::kNotSip;
  bool indexed_ = false;
  Headers headers_{};  // written now, so that the first request meets no page fault
};

}  // namespace sosgate::sip
