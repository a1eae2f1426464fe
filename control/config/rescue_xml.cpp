#include "control/config/rescue_xml.h"

#include <numeric>

#include "control/config/attributes.h"

namespace sosgate::control {
namespace {

using Statuses = decltype(RescueSettings::refusals);

constexpr std::string_view kUsualRefusals = "403 404 408 480 484 5xx";

/// One status, or a class such as `5xx`.
std::optional<Statuses> parse_refusal(std::string_view word) {
  if (word.size() != 3 || word[0] < '4' || word[0] > '6') return std::nullopt;
  Statuses statuses;
  if (const std::optional<uint32_t> status = to_number(word)) return statuses.set(*status);
  if (!sip::is_keyword(word.substr(1), "xx")) return std::nullopt;
  for (size_t n = 0; n < 100; ++n) statuses.set(static_cast<size_t>(word[0] - '0') * 100 + n);
  return statuses.reset(401).reset(407);  // a challenge refuses nothing
}

std::optional<Statuses> parse_refusals(std::string_view text) {
  if (sip::is_keyword(text, "none")) return Statuses();
  const auto all = parse_each(text, parse_refusal);
  if (!all) return std::nullopt;
  return std::accumulate(all->begin(), all->end(), Statuses(), std::bit_or());
}

}  // namespace

RescueSettings read_rescue(const Element& element, Problems& problems) {
  const Attributes attributes(element, {"after-ms", "refusals", "status"}, {}, problems);
  RescueSettings settings;
  assign(settings.after, attributes.number("after-ms", 100, 30'000));
  assign(settings.refusals, parse_refusals(kUsualRefusals));
  assign(settings.refusals,
         attributes.parsed("refusals", parse_refusals,
                           "statuses from 400 to 699 or their classes, such as 480 5xx; or none"));
  assign(settings.sends_503_to_urn,
         attributes.choice<bool>("status", {{"380", false}, {"503", true}}));
  return settings;
}

}  // namespace sosgate::control
