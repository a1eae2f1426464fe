#include "sosgate/emergency/rule_sieve.h"

namespace sosgate {
namespace {

/// The low half of each of the first characters, which has no case. They fill twice a `Word`.
template <typename Word>
Word nibbles_of(std::string_view text) {
  constexpr auto kLow = static_cast<Word>(0x0f0f0f0f0f0f0f0f);
  std::array<char, 2 * sizeof(Word)> padded{};
  const char* start = text.data();
  if (text.size() < padded.size()) {
    for (size_t at = 0; at < text.size(); ++at) padded[at] = text[at];
    start = padded.data();
  }
  return (load<Word>(start) & kLow) | (load<Word>(start + sizeof(Word)) & kLow) << 4;
}

struct Sketch {
  uint32_t plmn = 0;
  uint32_t sub_service = 0;
  uint32_t registration = 0;
  bool roaming = false;
  bool by_urn = false;
  bool invite = false;
  bool repeated = false;
  std::string_view access;
  std::string_view cell;

  __m128i packed() const {
    static_assert(ServiceUrn::kUnregistered < 16);
    const uint32_t facts = plmn | sub_service << 22 | registration << 26 | uint32_t{roaming} << 28 |
                           uint32_t{by_urn} << 29 | uint32_t{invite} << 30 |
                           uint32_t{repeated} << 31;
    return _mm_set_epi64x(
        static_cast<int64_t>(nibbles_of<uint64_t>(cell)),
        static_cast<int64_t>(uint64_t{nibbles_of<uint32_t>(access)} << 32 | facts));
  }
};

/// A caller who names only a country is in each of its MCCs.
uint32_t telling_bits(const Plmn& plmn) {
  if (plmn.has_mnc()) return Plmn(1023, 1023, 3).code();
  const auto has_others = [](const Country& country) { return country.mccs().size() > 1; };
  return std::ranges::any_of(Country::with_mcc(plmn.mcc()), has_others) ? 0
                                                                        : Plmn(1023, 0, 0).code();
}

}  // namespace

RuleSieve::RuleSieve(const Policy& policy) {
  for (const Rule& rule : policy.rules) patterns_.push_back(pattern_of(rule.conditions));
}

RuleSieve::Pattern RuleSieve::pattern_of(const Conditions& conditions) {
  const std::string access = conditions.access.value_or("");
  const std::string cell = conditions.cell.value_or("");
  const std::string service = conditions.service.value_or("sos");
  const std::string ones(access.size() + cell.size(), '\xff');
  const Sketch bits{
      .plmn = conditions.plmn.value_or(Plmn()).code(),
      .sub_service = ServiceUrn::well_formed_part(service).sub_service(),
      .registration = static_cast<uint32_t>(conditions.registration.value_or(Registered::kNone)),
      .roaming = conditions.roaming == true,
      .by_urn = conditions.by_urn == true,
      .invite = conditions.method == "INVITE",
      .repeated = conditions.repeated == true,
      .access = access,
      .cell = cell};
  const Sketch care{.plmn = conditions.plmn ? telling_bits(*conditions.plmn) : 0,
                    .sub_service = bits.sub_service != ServiceUrn::kNoSubService ? 15U : 0U,
                    .registration = conditions.registration ? 3U : 0U,
                    .roaming = conditions.roaming.has_value(),
                    .by_urn = conditions.by_urn.has_value(),
                    .invite = conditions.method.has_value(),
                    .repeated = conditions.repeated.has_value(),
                    .access = {ones.data(), access.size()},
                    .cell = {ones.data(), cell.size()}};
  return {bits.packed(), care.packed()};
}

size_t RuleSieve::first_rule_for(const Policy& policy, const Circumstances& call) const {
  if (patterns_.size() == 1) return 0;
  const __m128i sketch = Sketch{.plmn = call.network.plmn.code(),
                                .sub_service = call.service.sub_service(),
                                .registration = static_cast<uint32_t>(call.registration.state),
                                .roaming = call.roaming,
                                .by_urn = call.by_urn,
                                .invite = call.method == "INVITE",
                                .repeated = call.repeated,
                                .access = call.network.access,
                                .cell = call.network.cell}
                             .packed();
  for (const Pattern* pattern = patterns_.data();; ++pattern) {
#pragma GCC unroll 4
    while (_mm_testz_si128(sketch ^ pattern->bits, pattern->care) == 0) ++pattern;
    const auto index = static_cast<size_t>(pattern - patterns_.data());
    if (pattern == &patterns_.back() || policy.rules[index].conditions.hold_for(call)) return index;
  }
}

}  // namespace sosgate
