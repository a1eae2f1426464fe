#pragma once

#include "bench/station.h"
#include "control/observe/telemetry.h"
#include "tests/support/carrier.h"

namespace sosgate::bench {

/// One worker under `deployed_config`. Each of its phones is registered, and has a TCP connection
/// in null ESP.
class Deployment {
 public:
  explicit Deployment(uint32_t phones, bool v6 = false);

  /// Emergency INVITEs over UDP. Each call draws other callers, whose entries are so in no cache.
  Corpus draw_calls();
  /// INVITEs of 2.2 kB, 1% of them emergencies, each in two segments of its phone's connection.
  Corpus draw_streams();

  // Each gives `ns` for each sample.
  Figures time_calls(const Corpus& calls);
  Figures time_streams(const Corpus& streams);
  /// While `kCallsUp` phones are in emergency calls.
  Figures time_media(const Corpus& media);

  /// What setting it up has shown.
  const Figures& costs() const { return costs_; }

 private:
  static constexpr uint32_t kCallsUp = 100;

  void register_phones();
  void open_connections();
  test::Carrier carrier_of(uint32_t phone) const;
  uint64_t count(Reason reason) const { return worker_->counters().reasons.of(reason).get(); }
  Time now() const { return monotonic_now() + ahead_; }
  /// Lets all that earlier traffic has earned lapse.
  void rest() { ahead_ += std::chrono::minutes(1); }
  Figures serve(const Corpus& corpus);

  uint32_t phones_;
  bool v6_;
  double bytes_before_ = bytes_in_use();
  test::Gate gate_;
  std::unique_ptr<control::Telemetry> telemetry_;
  std::unique_ptr<CallRing> ring_;
  std::unique_ptr<dataplane::Worker> worker_;
  std::vector<uint32_t> next_;  // each connection's sequence number
  uint32_t draws_ = 0;
  Time ahead_{};  // of the worker's clock
  Figures costs_;
};

}  // namespace sosgate::bench
