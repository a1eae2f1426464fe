#include "sosgate/sip/resource_priority.h"

namespace sosgate::sip {
namespace {

constexpr Header kResourcePriority{"Resource-Priority"};

}  // namespace

bool has_resource_priority(const Headers& headers, std::span<const std::string> names) {
  bool found = false;
  headers.for_values<kResourcePriority>([&](std::string_view value) {
    found |= std::ranges::any_of(names, [&](std::string_view name) {
      return equal_in_any_case(name, value) || equal_in_any_case(name, before_any<'.'>(value));
    });
  });
  return found;
}

}  // namespace sosgate::sip
