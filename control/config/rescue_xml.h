#pragma once

#include "control/config/problems.h"
#include "control/config/xml.h"
#include "sosgate/rescue/settings.h"

namespace sosgate::control {

RescueSettings read_rescue(const Element& element, Problems& problems);

}  // namespace sosgate::control
