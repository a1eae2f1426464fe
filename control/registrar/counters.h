#pragma once

#include "sosgate/engine/counters.h"

namespace sosgate::control {

enum class RegistrarEvent : uint8_t {
  kLearned,
  kDeregistered,
  kExpired,
  kTableFull,
  kUnclear,
  kTrimmed,
  kSaveFailed,
  kFileDamaged
};

inline constexpr std::array kRegistrarEvents{
    CounterName{"learned", "a registration was made or refreshed"},
    CounterName{"deregistered", "a registration was ended by its phone"},
    CounterName{"expired", "a phone's last registration ran out"},
    CounterName{"table_full", "a registration found no room"},
    CounterName{"unclear", "a 200 listed several Contacts that could be the phone's own"},
    CounterName{"trimmed",
                "a Path URI or an identity was malformed or over the limit, and was left out"},
    CounterName{"save_failed", "the file of registrations could not be written"},
    CounterName{"file_damaged", "the file of registrations was set aside at the start"},
};

struct RegistrarCounters {
  Counter phones;     // a level
  Counter emergency;  // the phones among those that hold an emergency registration
  CounterSet<RegistrarEvent, kRegistrarEvents.size()> events;
};

}  // namespace sosgate::control
