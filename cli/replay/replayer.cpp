#include "cli/replay/replayer.h"

#include <nlohmann/json.hpp>

#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

dataplane::MemoryWire::Options wiring_for(const control::FixedSettings& fixed) {
  dataplane::MemoryWire::Options wiring{.settings = fixed.dataplane};
  wiring.settings.workers = 1;
  wiring.settings.devices.clear();  // it has two ports, even for a mirror's configuration
  return wiring;
}

bool has_limited(const control::Json& totals) {
  const control::Json& frames = totals.at("frames");
  return frames.at("overload") != 0 || frames.at("shed") != 0 ||
         frames.at("register_ceiling") != 0 || totals.at("events").at("flood_demoted") != 0;
}

}  // namespace

size_t Replayer::megabytes_for(const control::FixedSettings& fixed) {
  return wiring_for(fixed).pool().megabytes() + control::ControlPlane::megabytes_for(fixed, 1) + 16;
}

absl::StatusOr<std::unique_ptr<Replayer>> Replayer::create(control::Config config, Listing* listing,
                                                           Outputs& outputs, CallBook& book,
                                                           std::string node) {
  std::unique_ptr<Replayer> self(new Replayer(listing, book, std::move(node)));
  config.gate.tunnels = framing::Tunnels::all();
  SOSGATE_ASSIGN(self->wire_, dataplane::MemoryWire::create(wiring_for(config.fixed)));
  SOSGATE_ASSIGN(self->plane_, control::ControlPlane::create(std::move(config), 1));
  self->feed_.emplace(control::CallRole::kWorkers, self->plane_->shared().registrations);
  self->feed_->take_all_answered();
  self->survey_.emplace(self->snapshot());
  self->player_.emplace(*self->plane_, *self->wire_, listing, outputs, *self->feed_,
                        self->tracker_);
  return self;
}

void Replayer::on_record(CallRecord record, size_t /*attempts_known*/) {
  has_calls_ = true;
  record.node = node_;
  book_.add(record);
}

std::vector<Unread> Replayer::finish() {
  player_->finish();
  tracker_.close();
  const control::Json all = player_->totals();
  std::vector<Unread> unread =
      survey_->findings(all, has_calls_ || (listing_ != nullptr && listing_->has_emergency()));
  for (Unread& each : clock_.warnings(has_limited(all))) unread.push_back(std::move(each));
  if (const uint64_t lost = feed_->lost_to_flood() + feed_->lost_to_queue(); lost != 0) {
    unread.push_back(
        {"calls_untracked", lost,
         cat(lost,
             " messages of emergency calls were beyond the flood limits, so their "
             "calls may have no record; raise `phone-rate` or `source-rate` in <overload>")});
  }
  if (tracker_.evicted() != 0) {
    unread.push_back(
        {"calls_evicted", tracker_.evicted(),
         cat("more than ", control::CallTracker::kCapacity, " calls were under way at once, so ",
             tracker_.evicted(), " were not followed to their end")});
  }
  return unread;
}

}  // namespace sosgate::cli
