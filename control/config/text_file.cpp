#include "control/config/text_file.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>

#include <array>

#include "sosgate/base/descriptor.h"
#include "sosgate/base/status.h"
#include "sosgate/base/utf8.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

size_t last_line_of(std::string_view text) {
  return static_cast<size_t>(std::count(text.begin(), text.end(), '\n')) + 1;
}

bool is_utf8(std::string_view text) {
  while (const size_t length = utf8_length(text)) text.remove_prefix(length);
  return text.empty();
}

std::string declared_encoding(std::string_view text) {
  if (!text.starts_with("<?xml")) return "";
  const std::string_view declaration = sip::before_any<'>'>(text);
  const size_t name =
      sip::find_any<'"', '\''>(declaration, std::min(declaration.find("encoding"), text.size()));
  return std::string(sip::before_any<'"', '\''>(sip::after(declaration, name + 1)));
}

/// Empty for bytes that are to be taken as they are.
std::string encoding_of(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0))
    return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0))
    return "UTF-16BE";
  // Text in a code page is hardly ever valid UTF-8: an editor has converted it, and left the label.
  const std::string declared = is_utf8(bytes) ? "" : declared_encoding(bytes);
  return sip::starts_with_keyword(declared, "utf") ? "" : declared;
}

absl::StatusOr<std::string> convert(std::string bytes, const std::string& encoding,
                                    std::string_view file) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return bad_input(file, ":1: unknown encoding ", in_quotes(encoding),
                     "; save the file as UTF-8");
  }
  std::string text(bytes.size() * 3, '\0');
  char* in = bytes.data();
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  if (in_left == 0) return text;
  return bad_input(file, ':', last_line_of(text), ": this is not ", printable(encoding),
                   " text, or it is cut short; save the file as UTF-8");
}

}  // namespace

absl::StatusOr<std::string> read_file(const std::string& path) {
  const auto unreadable = [&] {
    return bad_input(printable(path, 4096), ": cannot read it: ", system_error_text(errno));
  };
  // A named pipe with no writer must not hang a reload.
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!file || fcntl(file.get(), F_SETFL, 0) != 0) return unreadable();
  std::string bytes;
  std::array<char, 65536> block;
  while (bytes.size() <= kMaxFileSize) {
    const ssize_t size = read(file.get(), block.data(), block.size());
    if (size == 0) return bytes;
    if (size < 0 && errno != EINTR) return unreadable();
    if (size > 0) bytes.append(block.data(), static_cast<size_t>(size));
  }
  return bad_input(path, ":1: the file is larger than the limit of ", kMaxFileSize >> 20, " MiB");
}

absl::StatusOr<std::string> decode_text(std::string bytes, std::string_view file) {
  if (const std::string encoding = encoding_of(bytes); !encoding.empty()) {
    SOSGATE_ASSIGN(bytes, convert(std::move(bytes), encoding, file));
  }
  std::string_view rest = bytes;
  while (rest.starts_with("\xef\xbb\xbf")) rest.remove_prefix(3);
  if (rest.ends_with('\x1a')) rest.remove_suffix(1);  // the end-of-file mark of DOS

  std::string text;
  text.reserve(rest.size());
  for (size_t at = 0; at < rest.size(); ++at) {
    if (rest[at] == '\0') {
      return bad_input(file, ':', last_line_of(text),
                       ": a NUL byte; expected text (XML, CSV or Android's eccdata.txt)",
                       rest.starts_with("PK") ? " (save a workbook as CSV)" : "");
    }
    if (rest[at] != '\r') {
      text += rest[at];
    } else if (!sip::after(rest, at + 1).starts_with('\n')) {
      text += '\n';
    }
  }
  return text;
}

absl::StatusOr<std::string> read_text_file(const std::string& path) {
  SOSGATE_ASSIGN(std::string bytes, read_file(path));
  return decode_text(std::move(bytes), path);
}

}  // namespace sosgate::control
