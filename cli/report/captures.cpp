#include "cli/report/captures.h"

#include "sosgate/base/status.h"

namespace sosgate::cli {

absl::Status Captures::read(Input input, const std::string& path) {
  SOSGATE_ASSIGN(CaptureReader capture, CaptureReader::open(std::move(input), path));
  // Only what follows at once can be of the same calls. Of another tap, the clock would step back.
  const Time gap = replayer_ ? capture.start() - replayer_->player().now() : Time::max();
  if (gap < -CaptureClock::kJitter || gap > std::chrono::hours(1)) {
    finish();
    SOSGATE_TRY(start(path));
  }
  SOSGATE_TRY(replayer_->play(capture));
  if (replayer_->player().now() < start_) {
    warnings_.push_back(cat(path, ": warning: it ends before ", path_,
                            " starts. If both are of one capture, calls are cut apart; name the "
                            "files in order, as `ls -tr` does"));
  }
  path_ = path;
  start_ = capture.start();
  for (const Unread& each : capture.unread())
    warnings_.push_back(cat(path, ": warning: ", each.text));
  return absl::OkStatus();
}

absl::Status Captures::start(const std::string& path) {
  constexpr const char* kUsual = R"(<sosgate version="1"><pcscf uri="sip:report.invalid"/>
    <lists><everywhere><number digits="112"/><number digits="911"/></everywhere></lists>
    <registrations learn="true"/></sosgate>)";
  SOSGATE_ASSIGN(control::Config config, config_.empty() ? control::parse_config(kUsual, "default")
                                                         : control::load_config(config_));
  config.gate.monitor = true;
  if (!eal_) {
    SOSGATE_ASSIGN(eal_, dataplane::Eal::start_in_memory(Replayer::megabytes_for(config.fixed)));
    if (config_.empty()) {
      warnings_.push_back(cat(path,
                              ": warning: with no --config, only 112, 911 and the service URNs "
                              "count as emergencies, and only port 5060 and ESP are read"));
    }
  }
  SOSGATE_ASSIGN(replayer_,
                 Replayer::create(std::move(config), nullptr, no_outputs_, book_, printable(path)));
  return absl::OkStatus();
}

void Captures::finish() {
  if (!replayer_) return;
  for (const Unread& each : replayer_->finish())
    warnings_.push_back(cat(path_, ": warning: ", each.text));
  replayer_.reset();
}

}  // namespace sosgate::cli
