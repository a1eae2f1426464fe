#pragma once

#include <array>
#include <cstdint>
#include <string_view>

// A function with one of these may be called only while `active_simd` is that level.
#define SOSGATE_AVX2 [[gnu::target("avx2,bmi,bmi2")]]
#define SOSGATE_AVX512 [[gnu::target("avx512bw,avx512vl,avx512vbmi2,bmi,bmi2")]]

namespace sosgate {

/// The instruction sets that the vectorised kernels come in. All give the same results.
enum class Simd : uint8_t { kPortable, kAvx2, kAvx512 };

inline constexpr std::array kSimdLevels{Simd::kPortable, Simd::kAvx2, Simd::kAvx512};

std::string_view name_of(Simd level);
bool cpu_has(Simd level);

namespace detail {
extern Simd active_simd;
}

/// The level in use: the best that this CPU has, unless `use_simd` chose another.
inline Simd active_simd() { return detail::active_simd; }

/// Call it while no worker runs, and with a level that the CPU has.
void use_simd(Simd level);

}  // namespace sosgate
