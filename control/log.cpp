#include "control/log.h"

#include <iostream>

namespace sosgate::control {

void write_log_line(std::string_view line) {
  std::cerr << cat("sosgate: ", line, '\n');  // in one piece, since several threads log
}

}  // namespace sosgate::control
