#include <gmock/gmock.h>

#include <iostream>

#include "dataplane/eal.h"

int main(int argc, char** argv) {
  testing::InitGoogleMock(&argc, argv);
  const auto eal = sosgate::dataplane::Eal::start_in_memory(512);
  if (!eal.ok()) {
    std::cerr << eal.status() << '\n';
    return 1;
  }
  const int result = RUN_ALL_TESTS();
  const testing::UnitTest& all = *testing::UnitTest::GetInstance();
  std::cout << "unit: " << all.successful_test_count() << " passed, " << all.failed_test_count()
            << " failed, " << all.skipped_test_count() << " skipped\n";
  return result;
}
