#include "sipstack/framer.h"

#include <utility>

#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/text.h"
#include "sosgate/stream/scanner.h"

namespace sosgate::sipstack {
namespace {

/// A sender that counts its line ends wrongly is off by less; a lost segment is usually longer.
constexpr size_t kMaxMiscounted = 256;

/// Where the value starts, if `line` is a Content-Length; else 0.
size_t length_value_in(std::string_view line) {
  if (sip::lower(line[0]) != 'l' && !sip::starts_with_keyword(line, "content-length")) return 0;
  const size_t colon = sip::find_any<':'>(line);
  const std::string_view name = sip::trim(line.substr(0, colon));
  return colon < line.size() && (name.size() == 1 || name.size() == 14) ? colon + 1 : 0;
}

/// Only these kinds show where they end. SDP may yet lack its last attributes.
bool looks_whole(std::string_view body) {
  if (body.starts_with("v="))
    return body.ends_with('\n') && body.find("\nm=") != std::string_view::npos;
  body = sip::trim(body);
  if (body.starts_with('<')) return body.ends_with("presence>");
  const std::string_view boundary = sip::before_any<'\r', '\n'>(body);
  return boundary.starts_with("--") && body.ends_with(std::string(boundary) + "--");
}

}  // namespace

void Framer::add(std::string_view bytes) {
  if (owed_ != 0) {
    skip_ = stream::starts_like_message(bytes) ? 0 : std::min(owed_, bytes.size());
    owed_ = skip_ == 0 ? 0 : owed_ - skip_;
  }
  rest_ = kept_.empty() ? bytes : kept_.append(bytes);
}

std::optional<std::string_view> Framer::nearly_whole() const {
  if (body_at_ == 0 || body_at_ + length_ > kept_.size() + kMaxMiscounted ||
      !looks_whole(sip::after(kept_, body_at_)))
    return std::nullopt;
  return kept_;
}

void Framer::end_here() {
  owed_ = body_at_ + length_ - kept_.size();
  take(Kind::kMessage, 0);
  keep_rest();
}

std::optional<Framer::Piece> Framer::next() {
  const size_t skipped = std::min(skip_, rest_.size());
  rest_.remove_prefix(skipped);
  skip_ -= skipped;
  if (next_line_ == 0) {
    if (const std::optional<Piece> piece = find_start()) return piece;
  }
  if (next_line_ == 0 || !specialised([this] { return find_end_of_headers(); }))
    return rest_.size() > sip::kMaxMessageSize ? Piece{Kind::kBroken, {}} : keep_rest();
  if (body_at_ + length_ > sip::kMaxMessageSize) {
    skip_ = length_;
    return take(Kind::kTooLong, body_at_);
  }
  return rest_.size() < body_at_ + length_ ? keep_rest() : take(Kind::kMessage, body_at_ + length_);
}

/// Passes over all before a start line. Returns what is to be told of that.
std::optional<Framer::Piece> Framer::find_start() {
  for (size_t end = 0; (end = rest_.find('\n')) != std::string_view::npos;) {
    sip::StartLine line;
    const sip::MessageKind kind = sip::parse_start_line(rest_.substr(0, end + 1), line);
    if (kind == sip::MessageKind::kRequest || kind == sip::MessageKind::kResponse) {
      next_line_ = end + 1;
      junk_ = empty_lines_ = 0;
      break;
    }
    rest_.remove_prefix(end + 1);
    if (kind == sip::MessageKind::kKeepAlive) {
      empty_lines_ ^= 1;
      if (empty_lines_ == 0) return Piece{Kind::kPing, {}};
      continue;
    }
    empty_lines_ = 0;
    junk_ += end + 1;
    if (junk_ > sip::kMaxMessageSize) return Piece{Kind::kBroken, {}};
    if (junk_ == end + 1) return Piece{Kind::kJunk, {}};
  }
  return std::nullopt;
}

bool Framer::find_end_of_headers() {
  while (body_at_ == 0) {
    const size_t end = sip::find_any<'\n'>(rest_, next_line_);
    if (end == rest_.size()) return false;
    const std::string_view line = sip::slice(rest_, next_line_, end);
    if (line.empty() || line == "\r") {
      body_at_ = end + 1;
      if (length_at_ == 0) break;
      // The value may be folded onto the next line.
      const std::string_view value = sip::trim_left(sip::slice(rest_, length_at_, end));
      length_ = to_number(sip::before_any<' ', '\t', '\r', '\n'>(value)).value_or(0);
      break;
    }
    if (const size_t value = length_at_ == 0 ? length_value_in(line) : 0)
      length_at_ = next_line_ + value;
    next_line_ = rest_.rfind('\n', sip::skip_other_lines(rest_, end)) + 1;
  }
  return true;
}

Framer::Piece Framer::take(Kind kind, size_t size) {
  const Piece piece{kind, rest_.substr(0, size)};
  rest_.remove_prefix(size);
  next_line_ = length_at_ = body_at_ = length_ = 0;
  return piece;
}

std::optional<Framer::Piece> Framer::keep_rest() {
  const bool is_kept =
      rest_.size() == kept_.size() && (rest_.empty() || rest_.data() == kept_.data());
  // The swap frees the room of what has been read.
  if (!is_kept) std::string(rest_).swap(kept_);
  rest_ = {};
  return std::nullopt;
}

}  // namespace sosgate::sipstack
