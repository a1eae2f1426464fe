#pragma once

#include "control/config/config.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/engine/call_feed.h"

namespace sosgate::control {

/// Sends SIP messages to a capture server such as Homer, as HEP version 3 over UDP. It never waits.
class HepSender {
 public:
  static absl::StatusOr<HepSender> open(const HepSettings& settings);

  /// `at` is since 1970.
  void send(const Sighting& sighting, Time at, std::string_view message);

  uint64_t sent() const { return sent_; }
  uint64_t lost() const { return lost_; }

 private:
  HepSender(HepSettings settings, Descriptor socket)
      : settings_(std::move(settings)), socket_(std::move(socket)) {}

  HepSettings settings_;
  Descriptor socket_;
  uint64_t sent_ = 0;
  uint64_t lost_ = 0;
};

}  // namespace sosgate::control
