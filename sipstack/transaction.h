#pragma once

#include <functional>

#include "sipstack/message.h"
#include "sipstack/network.h"

/// What the users of transactions need to know of them.
namespace sosgate::sipstack {

// RFC 3261 §17.1.1.1.
inline constexpr Time kT1 = std::chrono::milliseconds(500);
inline constexpr Time kT2 = std::chrono::seconds(4);
inline constexpr Time kT4 = std::chrono::seconds(5);
inline constexpr Time kTransactionLife = 64 * kT1;

/// The stack owns its transactions. To name one that has ended is harmless.
using TransactionId = uint64_t;

struct Response {
  uint32_t status = 0;
  /// Without our Via. Null for a timeout (408) and a transport error (503).
  Message* message = nullptr;
  Flow source;
};

using OnResponse = std::function<void(const Response&)>;

}  // namespace sosgate::sipstack
