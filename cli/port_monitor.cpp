#include "cli/port_monitor.h"

#include <pthread.h>
#include <rte_rcu_qsbr.h>

#include "cli/sleep.h"
#include "control/log.h"

namespace sosgate::cli {
namespace {

constexpr Time kLookInterval = std::chrono::milliseconds(100);
constexpr Time kResetInterval = std::chrono::seconds(1);
constexpr unsigned kMaxFailedResets = 60;

uint64_t losses_in(const PortState& state) { return state.missed + state.receive_errors; }

}  // namespace

PortMonitor::PortMonitor(DataplaneSettings settings, dataplane::Dataplane& dataplane,
                         dataplane::FailOpen& fail_open, const SharedState& shared)
    : settings_(std::move(settings)),
      dataplane_(dataplane),
      fail_open_(fail_open),
      shared_(shared),
      reports_(settings_.devices.size()),
      last_bypassed_(fail_open.last_bypassed()) {
  for (size_t n = 0; settings_.propagate_link && n < reports_.size(); ++n) {
    // A run that crashed may have left it down.
    const absl::Status status = dataplane_.port(n).set_link(true);
    can_hold_down_[n] = status.ok();
    if (!status.ok()) {
      control::log("warning: ", status.message(), ", so the ", name_of_port(n),
                   " port's link stays up when the other's fails");
    }
  }
  status_ = round();
  thread_ = std::jthread([this](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "ports");
    for (; !stop.stop_requested(); sleep_unless(stop, kLookInterval)) {
      try {
        const absl::Status status = round();
        const std::scoped_lock lock(mutex_);
        status_.Update(status);
      } catch (const std::bad_alloc&) {
        // A reload has taken all memory, and is about to give it back.
      }
    }
  });
}

/// With sosgate gone, the bridge needs both links.
PortMonitor::~PortMonitor() {
  thread_ = {};
  for (size_t n = 0; n < reports_.size(); ++n) {
    if (reports_[n].is_held_down) dataplane_.port(n).set_link(true).IgnoreError();
  }
}

absl::Status PortMonitor::status() {
  const std::scoped_lock lock(mutex_);
  return status_;
}

std::vector<PortMonitor::Report> PortMonitor::look() {
  const std::scoped_lock lock(mutex_);
  for (size_t n = 0; n < reports_.size(); ++n) look_at_port(n);
  return reports_;
}

absl::Status PortMonitor::round() {
  const std::vector<Report> reports = look();
  if (settings_.propagate_link) propagate_links(reports);
  SOSGATE_TRY(look_at_bridge());
  for (size_t n = 0; n < reports.size(); ++n) {
    if (reports[n].is_resetting) SOSGATE_TRY(serve_reset(n));
  }
  return absl::OkStatus();
}

void PortMonitor::look_at_port(size_t port) {
  Report& report = reports_[port];
  const PortState before = report.state;
  if (!report.is_resetting && dataplane_.port(port).needs_reset()) {
    report.is_resetting = true;
    ++report.resets;
    control::log("warning: the device of the ", name_of_port(port), " port asks for a reset");
  }
  if (report.is_resetting) {
    report.state.link_up = false;  // iavf would say that it is up
  } else {
    report.state = dataplane_.port(port).state();
  }
  const bool is_up = report.state.link_up;
  const bool is_first_look = !std::exchange(has_been_seen_[port], true);
  // A link that is still negotiating at the start has not gone down.
  if (before.link_up && !is_up) ++report.link_downs;
  if (is_up != (before.link_up || is_first_look))
    control::log("the link of the ", name_of_port(port), " port is ", is_up ? "up" : "down");

  // Routers go round a failed link, but not round a TAP. And what a mirror port loses has arrived
  // all the same.
  const bool is_tap = dataplane::Device(settings_.devices[port]).kind == dataplane::Device::kTap;
  if ((!is_tap && report.link_downs != 0 && !(before.link_up && is_up)) ||
      (settings_.is_mirror() && !is_first_look && losses_in(report.state) != losses_in(before))) {
    note_gap();
  }

  report.is_lopsided = dataplane_.is_lopsided(port);
  if (report.is_lopsided && !std::exchange(has_been_lopsided_[port], true)) {
    control::log("warning: one worker gets nearly all frames of the ", name_of_port(port),
                 " port: either the device does not spread them, or they are all between the same "
                 "two addresses");
  }
}

absl::Status PortMonitor::look_at_bridge() {
  if (dataplane_.has_lost_a_tap()) return failure("a TAP has been deleted");
  SOSGATE_ASSIGN(const bool fails_open, fail_open_.look());
  if (fails_open_.exchange(fails_open) != fails_open) {
    control::log(
        fails_open
            ? "the ports are in a bridge, which carries the traffic whenever sosgate does not"
            : "warning: no bridge joins the ports any more, so sosgate does not fail open");
  }
  // A worker tells of its own stall, but only when it is back, and the others go on judging.
  const Time bypassed = fail_open_.last_bypassed();
  if (std::exchange(last_bypassed_, bypassed) != bypassed && fails_open) note_gap();
  uint64_t lapses = 0;
  for (const auto& worker : dataplane_.workers()) lapses += worker->lapses();
  if (std::exchange(lapses_, lapses) != lapses)
    control::log("warning: a worker stalled, and the bridge carried its traffic meanwhile, unread");
  return absl::OkStatus();
}

void PortMonitor::propagate_links(const std::vector<Report>& reports) {
  const std::optional<Side> held = propagation_.port_to_hold(
      {reports[kAccess].state.link_up, reports[kCore].state.link_up}, monotonic_now());
  for (const Side side : kSides) {
    const bool down = held == side;
    if (down == reports[side].is_held_down || !can_hold_down_[side] || reports[side].is_resetting)
      continue;
    const std::scoped_lock lock(mutex_);
    if (!dataplane_.port(side).set_link(!down).ok()) continue;
    reports_[side].is_held_down = down;
    control::log(down ? "holding the link of the " : "letting go of the link of the ",
                 name_of(side), down ? " port down, because the other's has failed" : " port");
  }
}

/// The other port is served meanwhile, so its callers still get their 380s.
absl::Status PortMonitor::serve_reset(size_t port) {
  dataplane::Port& device = dataplane_.port(port);
  Reset& reset = resets_[port];
  if (!reset.grace_period) {
    device.take_out_of_service();
    reset.grace_period = rte_rcu_qsbr_start(shared_.rcu);
  }
  if (rte_rcu_qsbr_check(shared_.rcu, *reset.grace_period, false) == 0 ||
      monotonic_now() < reset.next_attempt) {
    return absl::OkStatus();
  }
  if (absl::Status status = device.reset(); !status.ok()) {
    if (reset.failures++ == 0) control::log("warning: ", status.message(), "; trying again");
    reset.next_attempt = monotonic_now() + kResetInterval;
    return reset.failures < kMaxFailedResets ? absl::OkStatus() : status;
  }
  reset = {};
  control::log("the device of the ", name_of_port(port), " port is back");
  const std::scoped_lock lock(mutex_);
  reports_[port].is_resetting = reports_[port].is_held_down = false;
  return absl::OkStatus();
}

void PortMonitor::note_gap() const {
  if (shared_.registration_queue != nullptr) shared_.registration_queue->note_gap(monotonic_now());
}

}  // namespace sosgate::cli
