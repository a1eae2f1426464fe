#include "sipstack/framer.h"

#include <utility>

#include "sipstack/message.h"
#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/text.h"

namespace sosgate::sipstack {
namespace {

/// A sender that counts its line ends wrongly is off by less; a lost segment is usually longer.
constexpr size_t kMaxMiscounted = 256;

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
  if (!has_headers() || message_size() > kept_.size() + kMaxMiscounted ||
      !looks_whole(sip::after(kept_, scanned_)))
    return std::nullopt;
  return kept_;
}

void Framer::end_here() {
  owed_ = message_size() - kept_.size();
  take(Kind::kMessage, 0);
  keep_rest();
}

std::optional<Framer::Piece> Framer::next() {
  const size_t skipped = std::min(skip_, rest_.size());
  rest_.remove_prefix(skipped);
  skip_ -= skipped;
  if (scanned_ == 0) {
    if (const std::optional<Piece> piece = find_start()) return piece;
  }
  scanned_ += specialised([this] { return scanner_.scan_headers(sip::after(rest_, scanned_)); });
  if (!has_headers())
    return rest_.size() > sip::kMaxMessageSize ? Piece{Kind::kBroken, {}} : keep_rest();
  if (message_size() > sip::kMaxMessageSize) {
    skip_ = scanner_.length;
    return take(Kind::kTooLong, scanned_);
  }
  return rest_.size() < message_size() ? keep_rest() : take(Kind::kMessage, message_size());
}

/// Passes over all before a start line. Returns what is to be told of that.
std::optional<Framer::Piece> Framer::find_start() {
  for (size_t end = 0; (end = rest_.find('\n')) != std::string_view::npos;) {
    sip::StartLine line;
    const sip::MessageKind kind = sip::parse_start_line(rest_.substr(0, end + 1), line);
    if (kind == sip::MessageKind::kRequest || kind == sip::MessageKind::kResponse ||
        as_version_2(rest_.substr(0, end + 1))) {
      scanner_ = {stream::Scanner::Phase::kName};
      scanned_ = end + 1;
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

Framer::Piece Framer::take(Kind kind, size_t size) {
  const Piece piece{kind, rest_.substr(0, size)};
  rest_.remove_prefix(size);
  scanner_ = {};
  scanned_ = 0;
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
