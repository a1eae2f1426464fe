#include "cli/tables.h"

#include <absl/strings/str_replace.h>

#include <iomanip>

#include "sosgate/base/status.h"

namespace sosgate::cli {

void print_table(std::ostream& out, const Table& table, size_t first_number) {
  std::vector<size_t> widths(table.front().size());
  for (const auto& row : table) {
    for (size_t n = 0; n < row.size(); ++n) widths[n] = std::max(widths[n], row[n].size());
  }
  if (first_number >= widths.size()) widths.back() = 0;
  for (const auto& row : table) {
    for (size_t n = 0; n < row.size(); ++n) {
      out << (n == 0 ? "" : "  ") << (n < first_number ? std::left : std::right)
          << std::setw(static_cast<int>(widths[n])) << row[n];
    }
    out << '\n';
  }
}

std::string csv_cell(std::string_view text) {
  std::string cell = printable(text, SIZE_MAX);
  if (cell.find_first_of("=+-@") == cell.find_first_not_of(' ') && !cell.empty())
    cell.insert(0, "'");
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  return '"' + absl::StrReplaceAll(cell, {{"\"", "\"\""}}) + '"';
}

}  // namespace sosgate::cli
