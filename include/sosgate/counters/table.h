#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace sosgate {

struct CounterName {
  std::string_view name;
  std::string_view meaning;
};

}  // namespace sosgate

#define SOSGATE_ENUMERATOR(id, ...) id,
#define SOSGATE_COUNTER_NAME(id, name, meaning, ...) CounterName{name, meaning},

/// Makes an enum, and the array of its names, from rows of `X(id, name, meaning, ...)`.
#define SOSGATE_COUNTER_TABLE(Enum, kNames, ROWS)         \
  enum class Enum : uint8_t { ROWS(SOSGATE_ENUMERATOR) }; \
  inline constexpr std::array kNames { ROWS(SOSGATE_COUNTER_NAME) }
