#pragma once

#include <absl/status/status.h>

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::control {

struct CsvRow {
  std::vector<std::string> cells;  // trimmed
  uint32_t line = 0;
};

/// Reads CSV as spreadsheets write it (RFC 4180), and leaves out rows whose cells are all empty.
/// The separator is the comma, semicolon or tab that is on most lines, unless a `sep=` line names
/// it. `take` gets each row, until it returns false.
absl::Status parse_csv(std::string_view text, std::string_view file,
                       const std::function<bool(const CsvRow&)>& take);

}  // namespace sosgate::control
