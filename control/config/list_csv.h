#pragma once

#include <functional>
#include <string>

#include "control/config/problems.h"
#include "sosgate/emergency/lists.h"

namespace sosgate::control {

/// Reads rows of mcc, mnc, number and service. A header row may put the columns in another order,
/// and among others; what precedes the header or the first entry is a title. A row whose
/// service is `prefix` names a dial prefix. `take` gets each entry, until the problems halt the
/// reading.
void read_csv_list(const std::string& text, const std::string& file, Problems& problems,
                   const std::function<void(ListEntry)>& take);

}  // namespace sosgate::control
