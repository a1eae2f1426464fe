#include "sosgate/net/prefix_set.h"

#include <algorithm>

#include "sosgate/base/decimal.h"

namespace sosgate::net {

std::optional<Prefix> Prefix::parse(std::string_view text) {
  const size_t slash = text.find('/');
  const std::optional<Address> first = Address::parse(text.substr(0, slash));
  if (!first) return std::nullopt;
  const uint32_t width = first->is_v4() ? 32 : 128;
  const std::optional<uint32_t> length =
      slash == std::string_view::npos ? width : to_number(text.substr(slash + 1));
  if (!length || *length > width) return std::nullopt;

  std::array<uint8_t, 16> last{};
  std::copy_n(first->bytes(), last.size(), last.begin());
  for (uint32_t bit = 128 - width + *length; bit < 128; ++bit) {
    const auto mask = static_cast<uint8_t>(0x80 >> bit % 8);
    if ((last[bit / 8] & mask) != 0) return std::nullopt;
    last[bit / 8] |= mask;
  }
  return Prefix{*first, Address::v6(last.data())};
}

PrefixSet::PrefixSet(std::vector<Prefix> prefixes) {
  std::sort(prefixes.begin(), prefixes.end(),
            [](const Prefix& a, const Prefix& b) { return a.first < b.first; });
  for (const Prefix& prefix : prefixes) {
    std::vector<Prefix>& ranges = prefix.first.is_v4() ? v4_ : v6_;
    if (ranges.empty() || ranges.back().last < prefix.first) {
      ranges.push_back(prefix);
    } else {
      ranges.back().last = std::max(ranges.back().last, prefix.last);
    }
  }
}

bool PrefixSet::contains(const Address& address) const {
  const std::vector<Prefix>& ranges = address.is_v4() ? v4_ : v6_;
  const auto range = std::partition_point(ranges.begin(), ranges.end(),
                                          [&](const Prefix& each) { return each.last < address; });
  return range != ranges.end() && range->first <= address;
}

}  // namespace sosgate::net
