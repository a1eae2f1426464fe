#include "cli/report/log_reader.h"

#include <absl/time/time.h>
#include <simdjson.h>

#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using control::CallRecord;
namespace dom = simdjson::dom;

constexpr size_t kLongestLogLine = 1 << 20;
constexpr size_t kLongestLogText = 1024;

/// A byte order mark, blanks, and the zeros that a power cut leaves.
std::string_view without_padding(std::string_view line) {
  constexpr std::string_view kPadding("\xef\xbb\xbf \t\r\n\0", 8);
  return sip::after(line, std::min(line.find_first_not_of(kPadding), line.size()));
}

/// Finds the members of an object, at once where they are asked for in their order.
class Members {
 public:
  explicit Members(dom::object object) : object_(object), next_(object.begin()) {}

  bool find(std::string_view name, dom::element& value) {
    if (next_ == object_.end() || !next_.key_equals(name))
      return object_.at_key(name).get(value) == simdjson::SUCCESS;
    value = next_.value();
    ++next_;
    return true;
  }

 private:
  dom::object object_;
  dom::object::iterator next_;
};

// Each is false if the value is not of its kind.
bool read_value(dom::element json, std::string& text) {
  std::string_view given;
  if (!json.is_null() && json.get(given) != simdjson::SUCCESS) return false;
  // The file may have been edited.
  const bool is_plain = given.size() <= kLongestLogText &&
                        std::ranges::all_of(given, [](char c) { return c >= ' ' && c <= '~'; });
  is_plain ? text.assign(given) : text = printable(given, kLongestLogText);
  return true;
}

bool read_value(dom::element json, bool& flag) { return json.get(flag) == simdjson::SUCCESS; }

bool read_value(dom::element json, uint32_t& number) {
  uint64_t given = 0;
  if (json.get(given) != simdjson::SUCCESS) return false;
  number = static_cast<uint32_t>(given);
  return number == given;
}

bool read_value(dom::element json, CallRecord::Number& number) {
  number.reset();
  return json.is_null() || read_value(json, number.emplace());
}

bool read_value(dom::element json, Time& time) {
  std::string_view text;
  absl::Time parsed;
  if (json.get(text) != simdjson::SUCCESS ||
      !absl::ParseTime(absl::RFC3339_full, {text.data(), text.size()}, &parsed, nullptr))
    return false;
  time = Time(absl::ToUnixNanos(parsed));
  return time >= Time{} && time <= std::chrono::seconds(UINT32_MAX);
}

template <typename Enum>
requires std::is_enum_v<Enum>
bool read_value(dom::element json, Enum& value) {
  std::string_view word;
  if (!json.is_null() && json.get(word) != simdjson::SUCCESS) return false;
  const control::Names names = control::names_of(value);
  const auto found = std::ranges::find(names, word);
  value = static_cast<Enum>(found - names.begin());
  return found != names.end();
}

template <typename Item>
bool read_value(dom::element json, std::vector<Item>& items);

/// Every member must be there, unless it is optional. Others are of a later release, and are passed
/// over.
template <typename Fields>
bool read_fields(dom::element json, Fields& fields,
                 const std::function<bool(const void*)>& skips = {}) {
  dom::object object;
  if (json.get(object) != simdjson::SUCCESS) return false;
  Members members(object);
  bool is_sound = true;
  Fields::fields(fields, [&](std::string_view name, auto& field) {
    dom::element value;
    if (members.find(name, value)) {
      is_sound = is_sound && ((skips && skips(&field)) || read_value(value, field));
    } else {
      field = {};
      is_sound = is_sound && CallRecord::is_optional(name);
    }
  });
  return is_sound;
}

template <typename Item>
bool read_value(dom::element json, std::vector<Item>& items) {
  dom::array array;
  if (json.get(array) != simdjson::SUCCESS) return false;
  items.resize(array.size());
  auto item = items.begin();
  for (const dom::element each : array) {
    if (!read_fields(each, *item++)) return false;
  }
  return true;
}

/// Cuts a file into lines, behind each of which simdjson may read on.
class Lines {
 public:
  explicit Lines(Input& input) : input_(input) {}

  /// One that is too long comes in parts.
  bool next(std::string_view& line) {
    if (rest_.find('\n') == std::string_view::npos) {
      const size_t kept = rest_.size();
      std::copy(rest_.begin(), rest_.end(), block_.begin());
      const auto room = std::span(block_).first(kLongestLogLine).subspan(kept);
      rest_ = as_text(Bytes(block_).first(kept + input_.read(room)));
    }
    if (rest_.empty()) return false;
    line = rest_.substr(0, rest_.find('\n'));
    rest_ = sip::after(rest_, line.size() + 1);
    return true;
  }

 private:
  Input& input_;
  std::vector<uint8_t> block_ = std::vector<uint8_t>(kLongestLogLine + simdjson::SIMDJSON_PADDING);
  std::string_view rest_;
};

}  // namespace

bool is_call_log(Input& input) {
  const std::string_view start = input.peek(16 << 10);
  return without_padding(start).empty() || without_padding(start).starts_with('{') ||
         start.find("\n{\"version\":") != std::string_view::npos;
}

absl::StatusOr<std::vector<std::string>> read_call_log(
    Input& input, const std::string& path,
    const std::function<bool(const CallRecord&)>& wants_ladder,
    const std::function<void(const CallRecord&)>& take) {
  dom::parser parser;
  Lines lines(input);
  CallRecord record;
  const std::function<bool(const void*)> skips = [&](const void* field) {
    if (field != &record.messages || wants_ladder(record)) return false;
    record.messages.clear();
    return true;
  };
  uint64_t number = 0;
  uint64_t taken = 0;
  uint64_t damaged = 0;
  uint64_t first_damaged = 0;
  for (std::string_view line; lines.next(line);) {
    ++number;
    line = without_padding(line);
    if (line.empty()) continue;
    dom::element json;
    record.version = CallRecord::kVersion;
    if (parser.parse(line.data(), line.size(), false).get(json) == simdjson::SUCCESS &&
        read_fields(json, record, skips) && record.version == CallRecord::kVersion &&
        !record.id.empty()) {
      ++taken;
      take(record);
    } else if (record.version > CallRecord::kVersion) {
      return bad_input(path, ':', number, ": the call log has version ", record.version,
                       "; expected ", CallRecord::kVersion, ". Use a later sosgate");
    } else if (damaged++ == 0) {
      first_damaged = number;
    }
  }
  if (taken == 0 && !input.fault().empty())
    return bad_input(path, ": cannot read it: ", input.fault());
  if (taken == 0 && damaged > 1) {
    return bad_input(path, ':', first_damaged,
                     ": no call record; expected a file that <calls> has written, or a capture");
  }
  std::vector<std::string> warnings;
  if (damaged != 0) {
    warnings.push_back(cat(path, ':', first_damaged, ": warning: left out this line",
                           damaged > 1 ? cat(" and ", damaged - 1, " more") : "",
                           ": no whole call record"));
  }
  if (!input.fault().empty())
    warnings.push_back(
        cat(path, ':', number, ": warning: it was read only this far: ", input.fault()));
  return warnings;
}

}  // namespace sosgate::cli
