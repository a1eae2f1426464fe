#include <gmock/gmock.h>

#include "control/config/text_file.h"
#include "tests/fuzz/targets.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

TEST(FuzzCorpus, KeepsEveryTargetsPromises) {
  for (const auto& [name, target] : fuzz_targets()) {
    size_t inputs = 0;
    for (const auto& file :
         std::filesystem::directory_iterator(SOSGATE_TESTS "/fuzz/corpus/" + name)) {
      target(must(control::read_file(file.path())));  // it aborts on a broken promise
      ++inputs;
    }
    EXPECT_GT(inputs, 0U) << name;
  }
  end_fuzzing();
}

}  // namespace
}  // namespace sosgate::test
