#pragma once

#include "sosgate/counters/counters.h"

namespace sosgate::control {

// clang-format off
#define SOSGATE_CACHE_EVENTS(X) \
  X(kLearned, "learned", "a registration was made or refreshed") \
  X(kDeregistered, "deregistered", "a registration was ended by its phone") \
  X(kExpired, "expired", "a phone's last registration ran out") \
  X(kTableFull, "table_full", "a registration found no room") \
  X(kUnclear, "unclear", "a 200 listed several Contacts that could be the phone's own") \
  X(kTrimmed, "trimmed", "a Path URI or an identity was malformed or over the limit, and was left out") \
  X(kSaveFailed, "save_failed", "the file of registrations could not be written") \
  X(kFileDamaged, "file_damaged", "the file of registrations was set aside at the start")
// clang-format on

SOSGATE_COUNTER_TABLE(CacheEvent, kCacheEvents, SOSGATE_CACHE_EVENTS);

struct RegistrationCounters {
  Counter phones;     // a level
  Counter emergency;  // the phones among those that hold an emergency registration
  CounterSet<CacheEvent, kCacheEvents.size()> events;
};

}  // namespace sosgate::control
