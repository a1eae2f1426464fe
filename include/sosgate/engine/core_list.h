#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "sosgate/sip/text.h"

namespace sosgate {

using Cores = std::vector<uint32_t>;

/// As Linux writes them: `2,4-6`. None if it is malformed, or has over `max_cores`.
inline std::optional<Cores> parse_core_list(std::string_view text, size_t max_cores = 1024) {
  Cores cores;
  do {
    const std::string_view range = sip::before_any<','>(text);
    text = sip::after(text, range.size() + 1);
    const std::string_view low = sip::before_any<'-'>(range);
    const auto first = to_number(sip::trim(low));
    const auto last =
        low == range ? first : to_number(sip::trim(sip::after(range, low.size() + 1)));
    if (!first || !last || *last < *first || *last >= 1024 || cores.size() > max_cores)
      return std::nullopt;
    for (uint32_t core = *first; core <= *last; ++core) cores.push_back(core);
  } while (!text.empty());
  return cores.size() <= max_cores ? std::optional(cores) : std::nullopt;
}

}  // namespace sosgate
