#include "cli/message_file.h"

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include <memory>

#include "control/config/text_file.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/message.h"

namespace sosgate::cli {
namespace {

constexpr std::string_view kSipVersion = "SIP/2.0";

/// Those that a response is made of (RFC 3261 §8.2.6.2).
std::vector<std::string> missing_headers(const sip::Headers& headers) {
  std::vector<std::string> missing;
  if (headers.first<sip::kVia>().empty()) missing.emplace_back("Via");
  if (headers.first<sip::kFrom>().empty()) missing.emplace_back("From");
  if (headers.first<sip::kTo>().empty()) missing.emplace_back("To");
  if (headers.first<sip::kCallId>().empty()) missing.emplace_back("Call-ID");
  if (headers.first<sip::kCSeq>().empty()) missing.emplace_back("CSeq");
  return missing;
}

/// What follows the colon, if `line` starts as a header field does.
std::optional<std::string_view> field_value(std::string_view line) {
  const auto name =
      static_cast<size_t>(std::ranges::find_if_not(line, sip::is_token) - line.begin());
  const std::string_view rest = sip::trim_left(sip::after(line, name));
  if (name == 0 || !rest.starts_with(':')) return std::nullopt;
  return rest.substr(1);
}

/// Blanks, the no-break spaces of a web page, and the marks that quote a mail.
std::string_view without_indent(std::string_view line) {
  while (line.starts_with("\xc2\xa0") || line.find_first_of(" \t>|") == 0)
    line.remove_prefix(line.starts_with('\xc2') ? 2 : 1);
  return line;
}

/// The request line within a line of a log; empty if there is none.
std::string_view request_line_in(std::string_view line) {
  const size_t version = line.find(cat(' ', kSipVersion));
  if (version == std::string_view::npos) return {};
  line = line.substr(0, version + 1 + kSipVersion.size());
  const std::string_view until_uri = sip::trim_right(line.substr(0, version));
  const size_t blank = until_uri.find_last_of(" \t");
  if (blank == std::string_view::npos || until_uri.find(':', blank) == std::string_view::npos)
    return {};
  std::string_view before = sip::trim_right(line.substr(0, blank));
  if (before.empty() || !sip::is_letter(before.back())) return {};
  const std::string_view until_method = before;
  while (!before.empty() && sip::is_token(before.back())) before.remove_suffix(1);
  // `tcpdump -A` puts the IP header right before it, with a dot for each byte that is no text.
  if (until_method.find('.', before.size()) != std::string_view::npos) {
    for (const std::string_view method : {"INVITE", "MESSAGE", "REGISTER"}) {
      if (until_method.ends_with(method)) return line.substr(until_method.size() - method.size());
    }
  }
  return line.substr(before.size());
}

/// Undoes what copying has done to a request's layout, and notes each repair.
class Repair {
 public:
  explicit Repair(const std::string& bytes) : text_(decoded(bytes)) {
    unescape();
    for (std::string_view rest = text_; !rest.empty();) lines_.push_back(sip::take_line(rest));
    if (!find_start()) {
      notes_.clear();
      return;
    }
    remove_indent();
    remove_trailing_blanks();
    remove_spacing();
  }

  const std::vector<std::string>& notes() const { return notes_; }
  std::string text() const {
    std::string text;
    for (const std::string_view line : lines_) text.append(line).append("\r\n");
    return text;
  }

 private:
  std::string decoded(const std::string& bytes) {
    const std::string single =
        absl::StrReplaceAll(bytes, {{"\r\r\r\n", "\r\n"}, {"\r\r\n", "\r\n"}});
    // A message with a binary body is no text file, and needs no decoding.
    std::string text = control::decode_text(single, "").value_or(single);
    if (single != bytes) notes_.emplace_back("took doubled carriage returns as one");
    if (text.substr(0, 2) != single.substr(0, 2) && single.find_first_of("\r\n") > 1) {
      notes_.emplace_back("decoded it from UTF-16, or removed a byte order mark");
    } else if (std::ranges::count(text, '\n') > std::ranges::count(single, '\n')) {
      notes_.emplace_back("took carriage returns as line ends");
    }
    return text;
  }

  /// A log that keeps a message on one line: a string of C or JSON, or syslog's octal.
  void unescape() {
    const auto ends_start_line = [&](std::string_view mark) {
      return text_.find(cat(' ', kSipVersion, mark)) != std::string::npos;
    };
    if (ends_start_line(R"(\r\n)") || ends_start_line(R"(\n)")) {
      text_ = absl::StrReplaceAll(text_, {{"\\r\\n\n", "\n"},
                                          {"\\n\n", "\n"},
                                          {R"(\r\n)", "\n"},
                                          {R"(\n)", "\n"},
                                          {R"(\t)", "\t"},
                                          {R"(\")", "\""},
                                          {R"(\/)", "/"},
                                          {R"(\\)", "\\"},
                                          {R"(\u003c)", "<"},
                                          {R"(\u003e)", ">"}});
      notes_.emplace_back(R"(took \r\n and \n as line ends)");
    } else if (ends_start_line("#015#012")) {
      text_ = absl::StrReplaceAll(text_, {{"#015#012", "\n"}, {"#011", "\t"}});
      notes_.emplace_back("took #015#012 as a line end");
    }
  }

  /// The first line after `index` that has any text; else the number of lines.
  size_t next_text(size_t index) const {
    while (++index < lines_.size() && sip::trim(without_indent(lines_[index])).empty()) {
    }
    return index;
  }

  /// A log may name the request line before it shows the message, so a header must follow.
  bool find_start() {
    for (size_t n = 0; n < lines_.size(); ++n) {
      const std::string_view start = request_line_in(lines_[n]);
      if (start.empty() || next_text(n) == lines_.size()) continue;
      const std::string_view header = without_indent(lines_[next_text(n)]);
      if (!field_value(header) || !sip::is_letter(header[0])) continue;

      const auto offset = static_cast<size_t>(start.data() - lines_[n].data());
      const auto has_text = [](std::string_view line) { return !sip::trim(line).empty(); };
      const std::string_view line =
          std::exchange(lines_[n], without_indent(lines_[n].substr(0, offset)));
      if (std::ranges::any_of(std::span(lines_).first(n + 1), has_text))
        notes_.push_back(cat("skipped what comes before ", in_quotes(start)));
      lines_.erase(lines_.begin(), lines_.begin() + static_cast<ptrdiff_t>(n));
      lines_[0] = start;
      remove_end_mark(sip::trim(line.substr(offset + start.size())));
      return true;
    }
    return false;
  }

  /// What follows the request line shows a carriage return: `^M`, or ngrep's dot.
  void remove_end_mark(std::string_view mark) {
    if (mark.empty()) return;
    for (std::string_view& line : std::span(lines_).subspan(1)) {
      if (const std::string_view text = sip::trim_right(line); text.ends_with(mark))
        line = text.substr(0, text.size() - mark.size());
    }
    notes_.push_back(cat("removed ", in_quotes(mark), " from the line ends"));
  }

  /// The first header continues no other (RFC 3261 §7.3.1), so what stands before it is an indent.
  /// A line with more than that is folded, unless it is plainly a header.
  void remove_indent() {
    if (next_text(0) == lines_.size()) return;
    const std::string_view first = lines_[next_text(0)];
    const std::string_view indent = first.substr(0, first.size() - without_indent(first).size());
    if (indent.empty()) return;
    for (std::string_view& line : std::span(lines_).subspan(1)) {
      const std::string_view bare = without_indent(line);
      const bool is_header = field_value(bare).value_or("").starts_with(' ');
      line = line.starts_with(indent) && !is_header ? line.substr(indent.size()) : bare;
    }
    notes_.emplace_back("removed the indent");
  }

  /// Only a line of nothing else matters: it would be folded, and not end the headers.
  void remove_trailing_blanks() {
    const auto is_blank = [](std::string_view line) { return sip::trim(line).empty(); };
    const auto first = std::ranges::find_if(lines_, is_blank);
    if (first == lines_.end() || first->empty()) return;
    for (std::string_view& line : lines_) line = sip::trim_right(line);
    notes_.emplace_back("removed white space from the line ends");
  }

  /// As many empty lines as follow the request line follow every line.
  void remove_spacing() {
    const size_t spacing = next_text(0) - 1;
    if (spacing == 0) return;
    std::vector<std::string_view> kept;
    bool in_body = false;
    for (size_t n = 0, last = 0; n < lines_.size(); last = std::exchange(n, next_text(n))) {
      const bool is_header = n == 0 || sip::is_blank(lines_[n][0]) || field_value(lines_[n]);
      // An editor may have squeezed the longer gap before the body.
      if (n - last > spacing + 1 || (!in_body && !is_header && n - last > 1)) {
        kept.emplace_back();
        in_body = true;
      }
      kept.push_back(lines_[n]);
    }
    lines_ = std::move(kept);
    notes_.emplace_back("removed the empty line after each line");
  }

  std::vector<std::string> notes_;
  std::string text_;
  std::vector<std::string_view> lines_;  // of `text_`
};

/// A response is left alone too: a request line in it is part of its body.
bool is_as_on_the_wire(std::string_view bytes) {
  const auto message = std::make_unique<sip::Message>();
  message->open(bytes);
  if (!message->is_request()) return message->kind() == sip::MessageKind::kResponse;
  if (!missing_headers(message->headers()).empty()) return false;
  // The engine would take a log's first two words for a method and a URI.
  std::string_view text = bytes.substr(bytes.find_first_not_of("\r\n"));
  const std::string_view first = sip::take_line(text);
  if (const std::string_view start = request_line_in(first);
      !start.empty() && start.data() != first.data())
    return false;
  // Blanks may hide the end of the headers. On the wire, a line of nothing else is folded.
  for (std::string_view rest = message->line().rest; !rest.empty();) {
    const std::string_view line = sip::take_line(rest);
    if (line.empty()) return true;
    if (sip::trim(line).empty() && !rest.empty() && !sip::is_blank(rest[0]) && !field_value(rest))
      return false;
  }
  return true;
}

}  // namespace

absl::StatusOr<MessageFile> MessageFile::read(const std::string& path) {
  SOSGATE_ASSIGN(std::string bytes, control::read_file(path));
  if (!is_as_on_the_wire(bytes)) {
    if (const Repair repair(bytes); !repair.notes().empty())
      return MessageFile{repair.text(), repair.notes()};
  }
  return MessageFile{std::move(bytes), {}};
}

std::vector<std::string> flaws_of(const sip::Headers& headers) {
  std::vector<std::string> flaws;
  const std::vector<std::string> missing = missing_headers(headers);
  if (!missing.empty()) {
    flaws.push_back(cat("found no ", absl::StrJoin(missing, ", "),
                        "; without these headers no response can be made"));
  }
  for (std::string_view rest = headers.text(); !rest.empty();) {
    const std::string_view line = sip::take_line(rest);
    const std::string_view text = sip::trim(line);
    if (text.empty() || (sip::is_blank(line[0]) ? !field_value(text).value_or("").starts_with(' ')
                                                : field_value(line).has_value()))
      continue;
    flaws.push_back(cat(in_quotes(text), sip::is_blank(line[0])
                                             ? " is indented, so it continues the header above"
                                             : " is no header; was a long line wrapped?"));
    break;
  }
  std::string_view body = headers.body();
  const std::string_view first = sip::trim(sip::take_line(body));
  if (field_value(first) && (!missing.empty() || !headers.has<sip::kContentType>()))
    flaws.push_back(cat(in_quotes(first), " follows an empty line, so it is part of the body"));
  return flaws;
}

}  // namespace sosgate::cli
