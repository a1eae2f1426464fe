// libFuzzer's entry points. SOSGATE_FUZZ names the target.
#include "dataplane/eal.h"
#include "tests/fuzz/targets.h"
#include "tests/support/gate.h"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace sosgate;
  [[maybe_unused]] static const dataplane::Eal* const eal =
      test::must(dataplane::Eal::start_in_memory(64)).release();
  static const auto target = test::fuzz_targets().at(secure_getenv("SOSGATE_FUZZ"));
  target(as_text({data, size}));
  return 0;
}
