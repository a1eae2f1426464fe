#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "sosgate/base/time.h"

namespace sosgate::cli {

inline void sleep_unless(const std::stop_token& stop, Time time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
}

}  // namespace sosgate::cli
