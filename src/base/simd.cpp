#include "sosgate/base/simd.h"

namespace sosgate {
namespace {

Simd best_simd() noexcept {
  if (cpu_has(Simd::kAvx512)) return Simd::kAvx512;
  return cpu_has(Simd::kAvx2) ? Simd::kAvx2 : Simd::kPortable;
}

}  // namespace

Simd detail::active_simd = best_simd();

std::string_view name_of(Simd level) {
  constexpr std::array<std::string_view, 3> kNames{"portable", "avx2", "avx512"};
  return kNames[static_cast<size_t>(level)];
}

bool cpu_has(Simd level) {
  __builtin_cpu_init();
  if (level == Simd::kPortable) return true;
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
  // The CPUs that have AVX-512 without VBMI2 are those that slow down when it is used.
  const bool avx512 = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512vbmi2");
  return avx2 && (level == Simd::kAvx2 || avx512);
}

Simd kernel_simd() { return detail::active_simd; }

void use_simd(Simd level) { detail::active_simd = level; }

}  // namespace sosgate
