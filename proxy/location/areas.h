#pragma once

#include <set>
#include <string>
#include <vector>

#include "proxy/location/location.h"

namespace sosgate::proxy {

using control::Area;

/// The names of the areas that hold the caller. If none holds the centre of a circle, those that
/// the circle touches.
std::set<std::string> areas_of(const Location& location, const std::vector<Area>& areas);

}  // namespace sosgate::proxy
