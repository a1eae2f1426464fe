#pragma once

#include <string>
#include <string_view>

namespace sosgate {

/// The length of the well-formed UTF-8 character that `text` starts with, or 0.
size_t utf8_length(std::string_view text);

void append_utf8(std::string& out, char32_t code_point);

}  // namespace sosgate
