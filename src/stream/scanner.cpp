#include "sosgate/stream/scanner.h"

#include "sosgate/sip/line_scan.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/text.h"

namespace sosgate::stream {
namespace {

constexpr char kContentLength[] = "content-length";

}  // namespace

size_t Scanner::scan(std::string_view bytes) {
  const size_t at = scan_headers(bytes);
  if (phase != Phase::kBody) return at;
  if (length >= kMaxLength) [[unlikely]] {
    *this = {Phase::kLost};
    return at;
  }
  const auto taken = static_cast<uint32_t>(std::min<size_t>(length, bytes.size() - at));
  length -= taken;
  end_headers();
  return at + taken;
}

size_t Scanner::scan_headers(std::string_view bytes) {
  size_t at = 0;
  while (at < bytes.size() && in_headers()) {
    if (phase == Phase::kFirstLine || phase == Phase::kRestOfLine) {
      if (phase == Phase::kRestOfLine && bytes[at] != '\n') at = sip::skip_other_lines(bytes, at);
      if (bytes[at] != '\n') at = sip::find_any<'\n'>(bytes, at);
      if (at < bytes.size()) skip_line(bytes[at++]);
    } else if (phase == Phase::kName && matched == 0 &&
               sip::starts_with_keyword(sip::slice(bytes, at, bytes.size()), kContentLength)) {
      at += sizeof kContentLength - 1;
      phase = Phase::kAfterName;
    } else {
      step(bytes[at++]);
    }
  }
  return at;
}

void Scanner::skip_line(char c) {
  phase = c == '\n' ? Phase::kName : Phase::kRestOfLine;
  if (matched != kFound) matched = 0;
}

void Scanner::step_in_name(char c) {
  constexpr std::string_view kName = kContentLength;
  static_assert(kName.size() < kFound);
  const bool starts_line = matched == 0 || matched == kFound;
  if (starts_line && c == '\n') {
    end_headers();
  } else if (starts_line && c == '\r') {
    phase = Phase::kEmptyLine;
  } else if (matched != kFound && sip::lower(c) == kName[matched]) {
    if (++matched == kName.size()) phase = Phase::kAfterName;
  } else if (matched == 0 && sip::lower(c) == 'l') {
    phase = Phase::kAfterName;
  } else {
    skip_line(c);
  }
}

void Scanner::step(char c) {
  switch (phase) {
    case Phase::kName:
      return step_in_name(c);
    case Phase::kEmptyLine:
      return c == '\n' ? end_headers() : skip_line(c);
    case Phase::kAfterName:
      if (sip::is_blank(c) || c == '\r') return;
      if (c != ':') return skip_line(c);
      phase = Phase::kValue;
      matched = kFound;
      return;
    case Phase::kFold:
      phase = sip::is_blank(c) ? Phase::kValue : Phase::kName;
      return step(c);
    case Phase::kValue:
      if (c == '\n') phase = Phase::kFold;
      if (sip::is_space(c)) return;
      [[fallthrough]];
    default:
      if (!is_digit(c)) return skip_line(c);
      length = static_cast<uint32_t>(
          std::min<uint64_t>(uint64_t{length} * 10 + static_cast<uint64_t>(c - '0'), UINT32_MAX));
      phase = Phase::kDigits;
  }
}

bool starts_like_message(std::string_view bytes) {
  constexpr std::array<std::string_view, 15> kStarts{
      "INVITE ",    "SIP/2.0 ", "ACK ",    "BYE ",     "REGISTER ",
      "PRACK ",     "UPDATE ",  "CANCEL ", "OPTIONS ", "MESSAGE ",
      "SUBSCRIBE ", "NOTIFY ",  "INFO ",   "PUBLISH ", "REFER "};
  // A keep-alive (RFC 5626 §3.5.1) stands between messages.
  if (bytes == "\r\n\r\n") return true;
  bytes = sip::after(bytes, bytes.find_first_not_of("\r\n"));
  const auto fits = [bytes](std::string_view start) {
    return bytes.starts_with(start) || start.starts_with(bytes);
  };
  if (bytes.empty() || std::none_of(kStarts.begin(), kStarts.end(), fits)) return false;
  sip::StartLine line;
  return sip::find_any<'\n'>(bytes) == bytes.size() ||
         sip::parse_start_line(bytes, line) != sip::MessageKind::kNotSip;
}

}  // namespace sosgate::stream
