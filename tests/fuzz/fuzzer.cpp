// libFuzzer's entry points. SOSGATE_FUZZ names the target.
#include <rte_memory.h>

#include "dataplane/eal.h"
#include "tests/fuzz/targets.h"
#include "tests/support/gate.h"

// NOLINTNEXTLINE(*-reserved-identifier,cert-dcl*,readability-identifier-naming): the sanitizer's
extern "C" void __lsan_register_root_region(const void* start, size_t size);

namespace {

/// The registration cache is in DPDK's memory, where the leak checker does not look by itself.
void start_eal() {
  static const auto* const eal =
      sosgate::test::must(sosgate::dataplane::Eal::start_in_memory(64)).release();
  __lsan_register_root_region(&eal, sizeof(void*));
  rte_memseg_list_walk(
      [](const rte_memseg_list* list, void*) {
        __lsan_register_root_region(list->base_va, list->len);
        return 0;
      },
      nullptr);
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto target =
      (start_eal(), sosgate::test::fuzz_targets().at(secure_getenv("SOSGATE_FUZZ")));
  target(sosgate::as_text({data, size}));
  return 0;
}
