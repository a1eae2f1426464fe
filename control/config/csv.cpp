#include "control/config/csv.h"

#include <array>

#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::control {
namespace {

constexpr size_t kMaxColumns = 1024;

char separator_of(std::string_view text) {
  // On a tie the comma loses: it is the likeliest to be part of a cell.
  constexpr std::array kCandidates{'\t', ';', ',', '|'};
  std::array<size_t, kCandidates.size()> lines{};
  while (!text.empty()) {
    const std::string_view line = sip::take_line(text);
    for (size_t n = 0; n < lines.size(); ++n) {
      // A row has three cells at least.
      if (std::count(line.begin(), line.end(), kCandidates[n]) >= 2) ++lines[n];
    }
  }
  return kCandidates[static_cast<size_t>(std::max_element(lines.begin(), lines.end()) -
                                         lines.begin())];
}

class CsvReader {
 public:
  CsvReader(std::string_view text, char separator, uint32_t line)
      : text_(text), separator_(separator), line_(line) {}

  bool done() const { return at_ >= text_.size(); }

  /// False if a quote is left open.
  bool read(CsvRow& row) {
    row.cells.clear();
    row.line = line_;
    do {
      std::string cell;
      while (!done() && text_[at_] == ' ') ++at_;
      if (!done() && text_[at_] == '"' && !read_quoted(cell)) return false;
      while (!done() && text_[at_] != separator_ && text_[at_] != '\n') cell += text_[at_++];
      if (row.cells.size() < kMaxColumns) row.cells.emplace_back(sip::trim(cell));
    } while (!done() && text_[at_++] == separator_);
    ++line_;
    return true;
  }

 private:
  bool read_quoted(std::string& cell) {
    for (++at_; !done(); ++at_) {
      if (text_[at_] == '"' && !sip::after(text_, ++at_).starts_with('"')) return true;
      if (text_[at_] == '\n') ++line_;
      cell += text_[at_];
    }
    return false;
  }

  std::string_view text_;
  char separator_;
  uint32_t line_;
  size_t at_ = 0;
};

}  // namespace

absl::Status parse_csv(std::string_view text, std::string_view file,
                       const std::function<bool(const CsvRow&)>& take) {
  const bool named =
      sip::starts_with_keyword(text, "sep=") && sip::after(text, 5).starts_with('\n');
  CsvReader reader =
      named ? CsvReader(sip::after(text, 6), text[4], 2) : CsvReader(text, separator_of(text), 1);
  for (CsvRow row; !reader.done();) {
    if (!reader.read(row)) {
      return bad_input(file, ':', row.line, ": a quote is never closed; is the file cut short?");
    }
    while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
    if (!row.cells.empty() && !take(row)) break;
  }
  return absl::OkStatus();
}

}  // namespace sosgate::control
