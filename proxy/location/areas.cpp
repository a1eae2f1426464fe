#include "proxy/location/areas.h"

#include "proxy/location/overlap.h"
#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

using AreaNames = std::set<std::string>;

/// A column of numbers has lost the zeros that begin a postal code.
bool same_civic_value(std::string_view a, std::string_view b) {
  if (a.size() == b.size()) return sip::equal_in_any_case(a, b);
  if (a.size() < b.size()) std::swap(a, b);
  return std::string_view("0000").starts_with(a.substr(0, a.size() - b.size())) && a.ends_with(b) &&
         sip::all_digits(b);
}

std::string without_separators(std::string code) {
  std::erase_if(code, [](char c) { return c == ' ' || c == '-'; });
  return code;
}

/// A code's first group, even if it is written with no separator.
std::string_view district_of(std::string_view code) {
  const std::string_view first = sip::before_any<' ', '-'>(code);
  if (first.size() != code.size() || code.size() < 5) return first;
  if (sip::all_digits(code)) return code.size() == 9 ? code.substr(0, 5) : code;  // 12345-6789
  return code.substr(0, is_digit(code[0]) ? 4 : code.size() - 3);  // 1012 AB; SW1A 1AA, M5V 3L9
}

bool lies_in_postal_area(const std::string& code, const std::string& area) {
  const std::string wanted = without_separators(area);
  const std::string_view district = district_of(code);
  return same_civic_value(without_separators(code), wanted) ||
         (district.size() >= wanted.size() && same_civic_value(district, wanted));
}

bool lies_in(const CivicAddress& address, const Area& area) {
  return std::all_of(area.civic.begin(), area.civic.end(), [&](const auto& part) {
    const auto found = address.find(part.first);
    if (found == address.end()) return false;
    return part.first == "pc" ? lies_in_postal_area(found->second, part.second)
                              : same_civic_value(found->second, part.second);
  });
}

bool has_address_in(const Location& location, const Area& area) {
  return !area.civic.empty() &&
         std::any_of(location.addresses.begin(), location.addresses.end(),
                     [&](const CivicAddress& address) { return lies_in(address, area); });
}

/// A bit for each part that the area names, so that a finer part outweighs all coarser ones.
uint32_t civic_precision(const Area& area) {
  uint32_t precision = 0;
  for (size_t n = 0; n < control::kCivicParts.size(); ++n)
    precision |= area.civic.contains(std::string(control::kCivicParts[n])) ? 1U << n : 0U;
  return precision;
}

constexpr uint32_t kCountryAlone = 1;

class AreaSearch {
 public:
  AreaSearch(const Location& location, const std::vector<Area>& areas) : location_(location) {
    if (!location.shape) return;
    reach_.emplace(*location.shape);
    for (const Area& area : areas) {
      if (holds(area, location.shape->centre)) holding_.insert(area.name);
    }
  }

  AreaNames best_of(const std::vector<const Area*>& areas) {
    const auto [precision, addressed] = by_address(areas);
    const bool precise = precision > kCountryAlone;
    if (precise && location_.lead == Location::Lead::kAddress) return narrowed(addressed, areas);
    AreaNames names;
    for (const Area* area : areas) {
      if (holding_.contains(area->name)) names.insert(area->name);
    }
    if (!names.empty()) return names;
    if (precise) return narrowed(addressed, areas);
    for (const Area* area : areas) {
      if (reach_ && reach_->touches(*area)) names.insert(area->name);
    }
    return names.empty() ? addressed : names;
  }

 private:
  /// An address may fit several borders, as it does all districts with one state in their table.
  /// The position then chooses among them.
  AreaNames narrowed(const AreaNames& addressed, const std::vector<const Area*>& areas) {
    AreaNames holding;
    AreaNames touched;
    AreaNames borderless;
    for (const Area* area : areas) {
      if (!reach_ || !addressed.contains(area->name)) continue;
      if (area->polygons.empty() && has_address_in(location_, *area)) borderless.insert(area->name);
      if (holding_.contains(area->name)) holding.insert(area->name);
      if (holding.empty() && reach_->touches(*area)) touched.insert(area->name);
    }
    AreaNames& placed = holding.empty() ? touched : holding;
    if (placed.empty()) return addressed;
    placed.merge(borderless);
    return placed;
  }

  /// Whether the position alone says if the caller is in this area.
  bool is_left_to_the_shape(const Area& area, uint32_t precision) const {
    if (!location_.shape || area.polygons.empty()) return false;
    if (precision == kCountryAlone || location_.lead == Location::Lead::kShape) return true;
    return location_.lead == Location::Lead::kBoth && !holding_.empty();
  }

  std::pair<uint32_t, AreaNames> by_address(const std::vector<const Area*>& areas) const {
    uint32_t best = kCountryAlone;
    AreaNames names;
    AreaNames by_country;
    for (const Area* area : areas) {
      const uint32_t precision = has_address_in(location_, *area) ? civic_precision(*area) : 0;
      if (precision == 0 || is_left_to_the_shape(*area, precision)) continue;
      best = std::max(best, precision);
      // The country of a feature with a border is only a column of its table.
      (precision > kCountryAlone || area->polygons.empty() ? names : by_country).insert(area->name);
    }
    if (best == kCountryAlone) names.merge(by_country);
    return {best, names};
  }

  const Location& location_;
  std::optional<Reach> reach_;
  AreaNames holding_;
};

}  // namespace

std::set<std::string> borderless_areas_of(const Location& location,
                                          const std::vector<Area>& areas) {
  AreaNames names;
  for (const Area& area : areas) {
    if (area.polygons.empty() && has_address_in(location, area)) names.insert(area.name);
  }
  return names;
}

std::set<std::string> areas_of(const Location& location, const std::vector<Area>& areas,
                               const std::set<std::string>& served) {
  if (!location.can_route()) return {};
  std::vector<const Area*> with_psap;
  std::vector<const Area*> without;
  for (const Area& area : areas)
    (served.contains(area.name) ? with_psap : without).push_back(&area);
  AreaSearch search(location, areas);
  const AreaNames names = search.best_of(with_psap);
  return names.empty() ? search.best_of(without) : names;
}

}  // namespace sosgate::proxy
