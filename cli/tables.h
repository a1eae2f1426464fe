#pragma once

#include <ostream>
#include <string>
#include <vector>

namespace sosgate::cli {

/// Its first row is the head.
using Table = std::vector<std::vector<std::string>>;

/// In columns, of which those from `first_number` on are aligned to the right.
void print_table(std::ostream& out, const Table& table, size_t first_number = SIZE_MAX);

/// RFC 4180. An apostrophe keeps a spreadsheet from taking the cell for a formula.
std::string csv_cell(std::string_view text);

}  // namespace sosgate::cli
