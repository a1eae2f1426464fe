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

/// Each byte is its own index.
alignas(64) inline constexpr auto kCounting = [] {
  std::array<uint8_t, 256> bytes{};
  for (size_t at = 0; at < bytes.size(); ++at) bytes[at] = static_cast<uint8_t>(at);
  return bytes;
}();

using Block32 = uint8_t __attribute__((vector_size(32)));

/// For 32 bytes of a text, in one move: `memcpy` takes the 16 of the baseline at a time.
using Unaligned32 [[gnu::aligned(1), gnu::may_alias]] = Block32;

/// One byte in each lane. GCC would build a constant with three instructions at each use; what it
/// takes for a variable of its own file is an operand in memory.
template <uint8_t kByte>
[[gnu::used]] static constinit Block32 all_of = Block32{} + kByte;

std::string_view name_of(Simd level);
bool cpu_has(Simd level);

namespace detail {

extern Simd active_simd;

}  // namespace detail

/// The level in use: the best that this CPU has, unless `use_simd` chose another.
inline Simd active_simd() { return detail::active_simd; }

/// Call it while no worker runs, and with a level that the CPU has.
void use_simd(Simd level);

/// The same level, for choosing a kernel. `const` lets the compiler ask once in a function, and not
/// at all in `specialised` code. An answer that `use_simd` has outdated still gives right results.
[[gnu::const, gnu::noinline]] Simd kernel_simd();

namespace detail {

template <Simd kLevel, typename Body>
auto run_at(const Body& body) {
  if (kernel_simd() != kLevel) __builtin_trap();
  return body();
}

template <typename Body>
SOSGATE_AVX512 [[gnu::flatten, gnu::noinline, gnu::hot]] auto run_avx512(const Body& body) {
  return run_at<Simd::kAvx512>(body);
}

template <typename Body>
SOSGATE_AVX2 [[gnu::flatten, gnu::noinline, gnu::hot]] auto run_avx2(const Body& body) {
  return run_at<Simd::kAvx2>(body);
}

template <typename Body>
[[gnu::flatten, gnu::noinline, gnu::hot]] auto run_portable(const Body& body) {
  return run_at<Simd::kPortable>(body);
}

}  // namespace detail

/// Runs `body`, which is compiled once for each level, with all that it calls inlined, the kernels
/// too. What serves only unusual input is marked `noinline`.
template <typename Body>
auto specialised(const Body& body) {
  if (active_simd() == Simd::kAvx512) return detail::run_avx512(body);
  return active_simd() == Simd::kAvx2 ? detail::run_avx2(body) : detail::run_portable(body);
}

}  // namespace sosgate
