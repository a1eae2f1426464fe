#include "control/config/list_csv.h"

#include <array>

#include "control/config/csv.h"
#include "control/config/list_values.h"

namespace sosgate::control {
namespace {

enum Column : uint8_t { kMcc, kMnc, kNumber, kService };

using Columns = std::array<size_t, 4>;

constexpr size_t kAbsent = SIZE_MAX;
constexpr std::array<std::string_view, 4> kColumnNames{"mcc", "mnc", "number", "service"};
constexpr std::string_view kFormatAsText = "; format the column as text, and type the value again";

Columns columns_named_in(const CsvRow& row) {
  Columns columns{kAbsent, kAbsent, kAbsent, kAbsent};
  for (size_t at = row.cells.size(); at-- > 0;) {
    const std::string name = without_spaces(row.cells[at]);
    for (size_t column = 0; column < columns.size(); ++column) {
      if (sip::equal_in_any_case(name, kColumnNames[column])) columns[column] = at;
    }
  }
  return columns;
}

bool is_header(const CsvRow& row) {
  if (row.cells.size() < 2) return false;
  const Columns columns = columns_named_in(row);
  return columns[kMcc] != kAbsent && columns[kNumber] != kAbsent;
}

/// Without the marks that make a spreadsheet keep leading zeros: `'01` and `="01"`.
std::string cell_of(const CsvRow& row, size_t column) {
  if (column >= row.cells.size()) return "";
  const std::string cell = without_spaces(row.cells[column]);
  if (cell.starts_with("=\"")) return std::string(sip::unquote(sip::after(cell, 1)));
  return cell.starts_with('\'') ? cell.substr(1) : cell;
}

bool means_everywhere(std::string_view mcc) {
  return mcc == "*" || sip::is_keyword(mcc, "everywhere");
}

/// `112.0` would become 1120 once the dot is dropped.
bool is_decimal(std::string_view number) {
  const std::string_view whole = sip::before_any<'.', ','>(number);
  const std::string_view fraction = sip::after(number, whole.size() + 1);
  return sip::all_digits(whole) && (fraction == "0" || fraction == "00");
}

std::optional<Plmn> read_network(const std::string& mcc, const std::string& mnc,
                                 const Origin& origin, Problems& problems) {
  const std::optional<Plmn> plmn = Plmn::parse(mcc, mnc);
  // Every MNC of the United States has three digits.
  const size_t min = plmn && plmn->mcc() >= 310 && plmn->mcc() <= 316 ? 3 : 2;
  if (sip::all_digits(mcc) && mcc.size() < 3) {
    problems.add(origin, "mcc ", in_quotes(mcc), " has lost its leading zeros", kFormatAsText);
  } else if (sip::all_digits(mnc) && mnc.size() < min) {
    problems.add(origin, "mnc ", in_quotes(mnc), " has lost its leading zeros", kFormatAsText);
  } else if (!Plmn::parse(mcc, "")) {
    problems.add(origin, "bad mcc ", in_quotes(mcc),
                 "; expected three digits, or * for every network");
  } else if (!plmn) {
    problems.add(origin, "bad mnc ", in_quotes(mnc),
                 "; expected two or three digits, or nothing for the whole country");
  } else {
    return plmn;
  }
  return std::nullopt;
}

std::optional<std::string> read_number(const std::string& cell, const Origin& origin,
                                       Problems& problems) {
  std::optional<std::string> number = parse_number(cell);
  if (is_decimal(cell)) {
    problems.add(origin, "number ", in_quotes(cell), " was saved as a decimal", kFormatAsText);
  } else if (!number) {
    problems.add(origin, "bad number ", in_quotes(cell), "; expected ", kNumberExpected);
  } else if (number->size() == 1) {
    problems.add(origin, "number ", in_quotes(cell), " has lost its leading zeros", kFormatAsText);
  } else {
    return number;
  }
  return std::nullopt;
}

std::optional<std::string> read_dial_prefix(const std::string& cell, const Origin& origin,
                                            Problems& problems) {
  std::optional<std::string> prefix = parse_dial_prefix(cell);
  if (is_decimal(cell)) {
    problems.add(origin, "prefix ", in_quotes(cell), " was saved as a decimal", kFormatAsText);
  } else if (!prefix) {
    problems.add(origin, "bad prefix ", in_quotes(cell), "; expected ", kDialPrefixExpected);
  } else {
    return prefix;
  }
  return std::nullopt;
}

std::optional<ListEntry> read_entry(const CsvRow& row, const Columns& columns, const Origin& origin,
                                    Problems& problems) {
  const std::string mcc = cell_of(row, columns[kMcc]);
  const std::string mnc = cell_of(row, columns[kMnc]);
  const std::string named = cell_of(row, columns[kService]);
  const bool everywhere = means_everywhere(mcc) && (mnc.empty() || mnc == "*");
  const auto plmn =
      everywhere ? Plmn{} : read_network(mcc, mnc == "*" ? "" : mnc, origin, problems);
  const bool is_prefix = sip::is_keyword(named, "prefix");
  const auto number = (is_prefix ? read_dial_prefix : read_number)(cell_of(row, columns[kNumber]),
                                                                   origin, problems);
  const auto service = parse_service(named.empty() || is_prefix ? "sos" : named);
  if (!service)
    problems.add(origin, "bad service ", in_quotes(named), "; expected ", kServiceExpected);
  if (!plmn || !number || !service) return std::nullopt;
  return ListEntry{.identifier = *number,
                   .kind = is_prefix ? ListEntry::kPrefix : ListEntry::kNumber,
                   .service = *service,
                   .scope = everywhere ? Scope::kEverywhere : Scope::kPartner,
                   .plmn = *plmn,
                   .origin = origin,
                   .names_service = !named.empty()};
}

/// `#77` in the column of the numbers is a number, and a spreadsheet's error spoils an entry.
bool is_comment(const CsvRow& row, const Columns& columns) {
  constexpr std::array<std::string_view, 7> kErrors{"#N/A",    "#REF!", "#VALUE!", "#NAME?",
                                                    "#DIV/0!", "#NUM!", "#NULL!"};
  if (std::ranges::count(kErrors, row.cells[0]) != 0) return false;
  return row.cells[0].starts_with('#') && (columns[kNumber] != 0 || !parse_number(row.cells[0]));
}

/// A title has neither a network nor a number. A row with one of them is an entry, if a faulty one.
bool is_title(const CsvRow& row, const Columns& columns) {
  const std::string mcc = cell_of(row, columns[kMcc]);
  return !sip::all_digits(mcc) && !means_everywhere(mcc) &&
         !parse_number(cell_of(row, columns[kNumber]));
}

}  // namespace

void read_csv_list(const std::string& text, const std::string& file, Problems& problems,
                   const std::function<void(ListEntry)>& take) {
  Columns columns{0, 1, 2, 3};
  absl::Status status = parse_csv(text, file, [&](const CsvRow& row) {
    if (!is_header(row)) return true;
    columns = columns_named_in(row);
    return false;
  });
  if (!status.ok()) return problems.add(status);
  const auto name = std::make_shared<const std::string>(file);
  bool begun = false;
  status = parse_csv(text, file, [&](const CsvRow& row) {
    if (is_header(row)) {
      columns = columns_named_in(row);
      begun = true;
    } else if (!is_comment(row, columns) && (begun || !is_title(row, columns))) {
      begun = true;
      if (auto entry = read_entry(row, columns, {name, row.line}, problems))
        take(*std::move(entry));
    }
    return !problems.halted();
  });
  if (!status.ok()) return problems.add(status);
  if (!begun)
    problems.add(Origin{name, 1},
                 "no entries; expected rows of mcc, mnc, number and service, or XML, or Android's "
                 "eccdata.txt");
}

}  // namespace sosgate::control
