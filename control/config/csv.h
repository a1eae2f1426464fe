#pragma once

#include <absl/status/statusor.h>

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
/// it.
absl::StatusOr<std::vector<CsvRow>> parse_csv(std::string_view text, std::string_view file);

}  // namespace sosgate::control
