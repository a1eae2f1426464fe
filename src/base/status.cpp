#include "sosgate/base/status.h"

#include <absl/strings/escaping.h>

#include <system_error>

#include "sosgate/base/utf8.h"

namespace sosgate {

std::string system_error_text(int error) { return std::generic_category().message(error); }

std::string printable(std::string_view text, size_t limit) {
  std::string out;
  while (!text.empty() && out.size() < limit) {
    const auto first = static_cast<uint8_t>(text[0]);
    const size_t length = utf8_length(text);
    const bool c1_control = length == 2 && first == 0xc2 && static_cast<uint8_t>(text[1]) < 0xa0;
    if (length == 0 || first < 0x20 || first == 0x7f || c1_control) {
      out += "\\x" + absl::BytesToHexString({text.data(), 1});
      text.remove_prefix(1);
    } else {
      out += text.substr(0, length);
      text.remove_prefix(length);
    }
  }
  return text.empty() ? out : out + "...";
}

std::string in_quotes(std::string_view text) { return '"' + printable(text) + '"'; }

}  // namespace sosgate
