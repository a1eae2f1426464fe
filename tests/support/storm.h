#pragma once

#include <set>
#include <string>
#include <vector>

#include "sosgate/overload/server.h"

/// A seeded simulation of phones and a P-CSCF, with two real workers between them. A phone's
/// requests reach one worker, and the responses the other. Times are in milliseconds.
namespace sosgate::test {

struct Period {
  int from = 0;
  int to = 0;

  bool holds(int time) const { return time >= from && time < to; }
};

struct StormPlan {
  uint32_t seed = 1;
  std::string overload = R"(target-delay-ms="100")";
  std::string sections;
  int length = 14'000;

  // The P-CSCF: one queue, in which each request, retransmission or answer of a PSAP takes a turn.
  double capacity = 300;
  int halved_from = INT32_MAX;
  size_t queue_room = SIZE_MAX;
  int hss_delay = 5;        // before it answers a REGISTER
  double hss_jitter = 0;    // the deviation of its logarithm
  int later_hss_delay = 0;  // instead, from the start of the storm on
  int far_end_delay = 600;  // about; before it answers a MESSAGE
  int later_far_end_delay = 0;
  Period dead;
  Period other_path;
  double seen = 1;            // the share of the responses at other times
  double never_answered = 0;  // shares of the ordinary requests
  double slow = 0;
  // What a second queue serves, which is always idle.
  double quick = 0;            // a share of the phones that register
  bool quick_answers = false;  // to a 401, as on a protected port

  // A second's arrivals. Each registration takes two requests, since the first meets a 401.
  Period storm{2'000, 12'000};
  Period second_wave;
  double storm_registrations = 0;
  double storm_emergencies = 0;
  double storm_calls = 0;
  double storm_texts = 0;
  double storm_floods = 0;  // from one phone
  double storm_reinvites = 0;
  double storm_resubscribes = 0;
  double storm_roamers = 0;  // whose home network answers no REGISTER
  double registrations = 20;
  double refreshes = 0;  // by phones that registered before the storm
  double calls = 5;
  double texts = 0;
  double emergencies = 4;

  bool floods_are_answered = true;
  bool floods_keep_their_call_id = false;
  /// Phones wait this long after a 503; with 0, for its Retry-After.
  int impatience = 0;
  int attempts = 3;
  int t1 = 500;
  bool tcp = false;  // emergency callers are in the pool
  bool storm_is_tcp = false;
};

struct StormResult {
  struct Second {
    int registered = 0;
    int served = 0;
    int shed = 0;
    int emergencies_dropped = 0;  // by the P-CSCF's socket
    int least_queue_delay = INT32_MAX;
    int most_queue_delay = 0;
  };
  std::vector<Second> seconds;

  int emergencies = 0;
  int emergencies_passed = 0;
  int emergencies_answered = 0;
  int slowest_emergency = 0;
  int probes = 0;  // new requests that reached the P-CSCF from its second dead second on

  // 503s.
  int shed = 0;
  int shed_answers = 0;  // to a 401
  int shed_refreshes = 0;
  int shed_calls = 0;
  int shed_floods = 0;  // these three are not in `shed`
  int shed_roamers = 0;
  int shed_resubscribes = 0;
  int shed_retransmissions = 0;  // of requests that had passed

  std::set<Limiter::State> states;  // of the window for REGISTERs
  Limiter::State last_state = Limiter::State::kStarting;
};

StormResult simulate(const StormPlan& plan);

}  // namespace sosgate::test
