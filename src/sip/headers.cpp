#include "sosgate/sip/headers.h"

#include <utility>

namespace sosgate::sip {

void Headers::parse(std::string_view text) {
  text_ = text = slice(text, 0, std::min(text.size(), kMaxMessageSize));
  ends_[0] = UINT16_MAX;
  size_t lines = scan_lines(text, &ends_[1]);
  body_ = start_of(lines + 1);
  if (lines != 0 && is_empty_line(text, start_of(lines), ends_[lines])) {
    --lines;
  } else {
    // A message may end without the empty line, and without a line end.
    if (body_ < text.size()) ends_[++lines] = static_cast<uint16_t>(text.size());
    body_ = text.size();
  }

  first_with_.fill(kNoLine);
  int all_initials = 0x40;  // set in every letter; a line that continues a field starts with none
  for (size_t line = lines; line > 0; --line) {
    const char initial = text[start_of(line)];
    next_[line] =
        std::exchange(first_with_[static_cast<size_t>(initial & 31)], static_cast<uint16_t>(line));
    all_initials &= initial;
  }
  lines_ = lines;
  folded_ = all_initials == 0;
}

}  // namespace sosgate::sip
