#pragma once

#include <cstdint>
#include <memory>
#include <ostream>
#include <string>

namespace sosgate {

/// Where a setting was written.
struct Origin {
  std::shared_ptr<const std::string> file;
  uint32_t line = 0;

  friend std::ostream& operator<<(std::ostream& out, const Origin& origin) {
    return origin.file ? out << *origin.file << ':' << origin.line : out << "built in";
  }
};

}  // namespace sosgate
