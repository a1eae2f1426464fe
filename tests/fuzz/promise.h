#pragma once

#include <cstdlib>
#include <iostream>

namespace sosgate::test {

inline void promise(bool kept, const char* what) {
  if (kept) return;
  std::cerr << "broken: " << what << '\n';
  std::abort();
}

}  // namespace sosgate::test
