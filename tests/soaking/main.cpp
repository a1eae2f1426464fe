// soak [MILLIONS]
#include <iostream>

#include "dataplane/eal.h"
#include "tests/soaking/soak.h"
#include "tests/support/gate.h"

int main(int argc, char** argv) try {
  const uint64_t millions = argc > 1 ? sosgate::to_number(argv[1]).value_or(0) : 500;
  if (millions == 0) throw std::invalid_argument("expected a number of millions of packets");
  const auto eal = sosgate::test::must(sosgate::dataplane::Eal::start_in_memory(256));
  return sosgate::test::soak(millions * 1'000'000) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "the soak failed: " << error.what() << '\n';
  return 1;
}
