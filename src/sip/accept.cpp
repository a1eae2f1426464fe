#include "sosgate/sip/accept.h"

namespace sosgate::sip {
namespace {

/// How a version such as `1`, `1.` or `0.5` compares with 1: below 0, 0 or above 0.
std::optional<int> compare_with_one(std::string_view version) {
  version = trim(version);
  const std::string_view whole = before_any<'.'>(version);
  const std::string_view fraction = after(version, whole.size() + 1);
  const std::optional<uint32_t> number = to_number(whole);
  if (!number || !(fraction.empty() || all_digits(fraction))) return std::nullopt;
  if (*number != 1) return *number == 0 ? -1 : 1;
  return fraction.find_first_not_of('0') == std::string_view::npos ? 0 : 1;
}

/// `list` is an sv-value-list, such as `1-2,3`.
bool names_version_one(std::string_view list) {
  while (!list.empty()) {
    const std::string_view range = before_any<','>(list);
    list = after(list, range.size() + 1);
    const std::string_view low = before_any<'-'>(range);
    const std::optional<int> from = compare_with_one(low);
    const std::optional<int> to =
        low.size() == range.size() ? from : compare_with_one(after(range, low.size() + 1));
    if (from && to && *from <= 0 && *to >= 0) return true;
  }
  return false;
}

std::optional<std::string_view> version_list(std::string_view value) {
  if (const auto list = find_parameter(value, "sv")) return list;
  if (const auto list = find_parameter(value, "schemaversion")) return list;
  return find_parameter(value, "schema-version");  // as table 7.7B spells it
}

/// `video="FALSE"` asks for the feature's absence (RFC 3840 §9).
bool asks_for_absence(std::string_view value) {
  return is_keyword(unquote(value), "false") || is_keyword(unquote(value), "!true");
}

[[gnu::noinline]] SchemaVersions versions_in(const Headers& headers) {
  SchemaVersions found = SchemaVersions::kUnnamed;
  headers.for_values<kAccept>([&](std::string_view value) {
    if (found == SchemaVersions::kWithVersion1 ||
        !is_keyword(Parameters(value).head(), "application/3gpp-ims+xml")) {
      return;
    }
    if (const auto list = version_list(value)) {
      found = names_version_one(unquote(*list)) ? SchemaVersions::kWithVersion1
                                                : SchemaVersions::kWithoutVersion1;
    }
  });
  return found;
}

}  // namespace

SchemaVersions accepted_schema_versions(const Headers& headers) {
  const std::string_view field = headers.first<kAccept>();
  if (!headers.may_repeat<kAccept>() && find_any<';'>(field) == field.size()) [[likely]] {
    return SchemaVersions::kUnnamed;
  }
  return versions_in(headers);
}

std::string_view bare_feature_tag(std::string_view tag) {
  if (tag.starts_with('+')) tag.remove_prefix(1);
  return starts_with_keyword(tag, "sip.") ? after(tag, 4) : tag;
}

bool requires_feature(const Headers& headers, std::span<const std::string> bare_tags) {
  bool found = false;
  headers.for_values<kAcceptContact>([&](std::string_view value) {
    bool insists = false;
    bool names_one = false;
    Parameters parameters(value);
    for (Parameter parameter; parameters.next(parameter);) {
      insists |= parameter.value_of("require") || parameter.value_of("explicit");
      const std::string_view tag = bare_feature_tag(parameter.name());
      for (const std::string& wanted : bare_tags) {
        names_one |= equal_in_any_case(tag, wanted) && !asks_for_absence(parameter.value());
      }
    }
    found |= insists && names_one;
  });
  return found;
}

}  // namespace sosgate::sip
