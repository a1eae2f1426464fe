#include "sosgate/sip/subscription.h"

namespace sosgate::sip {
namespace {

constexpr Header kEvent{"Event", 'o'};

}  // namespace

bool refreshes_subscription(Message& request, std::span<const std::string> packages) {
  if (request.line().method_name != "SUBSCRIBE" || request.headers().first<kExpires>() == "0")
    return false;
  const std::string_view package = trim(before_any<';'>(request.headers().first<kEvent>()));
  return std::ranges::any_of(
      packages, [&](std::string_view each) { return equal_in_any_case(each, package); });
}

}  // namespace sosgate::sip
