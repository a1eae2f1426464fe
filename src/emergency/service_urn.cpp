#include "sosgate/emergency/service_urn.h"

#include "sosgate/sip/text.h"

namespace sosgate {
namespace {

/// What follows `sos` in a name, up to any second dot, and with bit 5 set in all 16 bytes.
using Label = std::array<char, 16>;

constexpr size_t slot_of(const Label& label) {
  return static_cast<size_t>(label[1] + label[3]) % 32;
}

struct Known {
  Label label{};
  uint8_t index = ServiceUrn::kUnregistered;
};

/// A perfect hash table: the mix of services is not one that a branch could predict.
constexpr auto kKnown = [] {
  std::array<Known, 32> all{};
  for (size_t index = 0; index <= ServiceUrn::kNoSubService; ++index) {
    Label label{};
    label.fill(' ');
    if (index != ServiceUrn::kNoSubService) {
      label[0] = '.';
      std::copy(kSubServices[index].begin(), kSubServices[index].end(), &label[1]);
    }
    if (all[slot_of(label)].index != ServiceUrn::kUnregistered) throw "two services share a slot";
    all[slot_of(label)] = {label, static_cast<uint8_t>(index)};
  }
  return all;
}();

uint8_t sub_service_of(std::string_view name) {
  const std::string_view rest = sip::slice(name, 3, name.size());
  const size_t size = std::min(sip::first_mark(sip::mark<'.'>(rest) & ~uint64_t{1}), rest.size());
  if (size >= sizeof(Label)) return ServiceUrn::kUnregistered;
  const __m128i label = sip::load_short(rest.data(), size) | _mm_set1_epi8(0x20);
  const Known& known = kKnown[slot_of(std::bit_cast<Label>(label))];
  return _mm_movemask_epi8(_mm_cmpeq_epi8(label, load<__m128i>(known.label.data()))) == 0xffff
             ? known.index
             : ServiceUrn::kUnregistered;
}

}  // namespace

ServiceUrn::ServiceUrn(std::string_view name) : name_(name), sub_service_(sub_service_of(name)) {}

std::optional<ServiceUrn> ServiceUrn::parse(std::string_view text) {
  if (!sip::starts_with_keyword(text, "sos")) return std::nullopt;
  const ServiceUrn service = well_formed_part(text);
  return service.name_.size() == text.size() ? std::optional(service) : std::nullopt;
}

ServiceUrn ServiceUrn::well_formed_part(std::string_view text) {
  // At once if the whole name is well-formed: labels, with one dot between each two.
  if (text.size() < sip::kBlockSize) [[likely]] {
    const uint64_t end = uint64_t{1} << text.size();
    const uint64_t labels =
        sip::mark<sip::kDigits, sip::Chars{'a', 'z'}, sip::kCapitals, '-'>(text);
    const uint64_t dots = sip::mark<'.'>(text);
    if ((labels | dots) == end - 1 && (dots << 1 & ~labels) == 0 &&
        sip::first_mark(dots | end) == 3) [[likely]] {
      return ServiceUrn(text);
    }
  }
  size_t good = 3;
  while (good < text.size() && text[good] == '.') {
    size_t end = good + 1;
    while (end < text.size() && (sip::is_alphanumeric(text[end]) || text[end] == '-')) ++end;
    if (end == good + 1 || (end < text.size() && text[end] != '.')) break;
    good = end;
  }
  return ServiceUrn(sip::slice(text, 0, good));
}

bool ServiceUrn::is_kind_of(std::string_view name) const {
  return sip::starts_in_any_case(name_, name) &&
         (name_.size() == name.size() || name_[name.size()] == '.');
}

}  // namespace sosgate
