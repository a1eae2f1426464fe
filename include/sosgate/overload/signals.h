#pragma once

#include <cstdint>
#include <optional>

#include "sosgate/base/time.h"

// What the three parts of a window's controller go by. Each heuristic in this folder names, in
// brackets, a test in tests/overload/ that fails without it, for a few only with more seeds. The
// name may be cut short.
namespace sosgate {

inline double in_seconds(Time time) { return std::chrono::duration<double>(time).count(); }

/// What the configuration and the server's other windows tell one window.
struct Aim {
  Time target{};
  Time horizon{};  // after which a request counts as unanswered
  // The room in calm: for so long a time of the present load, and for so many requests at least.
  Time headroom{};
  uint32_t burst = 0;
  std::optional<Time> min_rtt;  // in place of its own, which includes a far end's time
  bool direct = true;           // the first response waits for no far end
  bool sure = false;            // the responses are known to come this way
  bool yields = false;          // to another window, which is overloaded
  bool busy = false;            // INVITEs show that the server has a queue
  std::optional<bool> queued;   // what direct windows lately showed, for the kind `other`
};

/// The counts of one tick.
struct Activity {
  Time span{};
  uint64_t entered = 0;
  uint64_t taken_up = 0;
  uint64_t unanswered = 0;
  uint64_t retransmitted = 0;  // while unanswered
  uint64_t sure = 0;           // entered, with responses that are known to come this way
  bool refused = false;
  bool outstanding = false;
};

/// The counts of about one target's time.
struct Reading {
  Time span{};
  uint64_t entered = 0;
  uint64_t taken_up = 0;
  uint64_t answered = 0;
  uint64_t retransmitted = 0;
  uint64_t rescued = 0;  // answered promptly, but only once retransmitted
  // Of the responses that none had overtaken.
  Time delay{};
  double ahead = 0;
  std::optional<Time> lone_delay;  // of those that had hardly a request ahead
  bool overflows = false;          // the server's socket drops requests

  double per_second(uint64_t count) const { return static_cast<double>(count) / in_seconds(span); }
};

}  // namespace sosgate
