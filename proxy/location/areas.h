#pragma once

#include <set>
#include <string>
#include <vector>

#include "proxy/location/location.h"

namespace sosgate::proxy {

using control::Area;

/// The names of the areas that fit the location best: those that hold its centre, else those that
/// match its address, else those that its shape touches, else those of its country.
///
/// `served` names the areas that have a PSAP for this call. The others are returned only if none of
/// those fits, so that they hide no PSAP.
std::set<std::string> areas_of(const Location& location, const std::vector<Area>& areas,
                               const std::set<std::string>& served);

/// Those that have only civic properties, and match the address. No position can gainsay them.
std::set<std::string> borderless_areas_of(const Location& location, const std::vector<Area>& areas);

}  // namespace sosgate::proxy
