#include "control/calls/call_monitor.h"

#include <pthread.h>

#include <climits>

#include "control/calls/record_json.h"
#include "control/log.h"

namespace sosgate::control {
namespace {

using namespace std::chrono_literals;

/// Of each reader, if it runs.
std::vector<std::optional<CallRole>> roles_by_reader(const FixedSettings& fixed) {
  std::vector<std::optional<CallRole>> roles(
      fixed.dataplane.has_ports() ? fixed.dataplane.workers : 0, CallRole::kWorkers);
  roles.push_back(fixed.proxy.enabled() ? std::optional(CallRole::kProxy) : std::nullopt);
  roles.push_back(fixed.ecscf.enabled() ? std::optional(CallRole::kEcscf) : std::nullopt);
  return roles;
}

std::set<CallRole> roles_in(const FixedSettings& fixed) {
  std::set<CallRole> roles;
  for (const std::optional<CallRole> role : roles_by_reader(fixed)) {
    if (role) roles.insert(*role);
  }
  return roles;
}

std::string host_name() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  gethostname(name.data(), name.size() - 1);
  return printable(name.data());
}

}  // namespace

CallMonitor::CallMonitor(const FixedSettings& fixed)
    : roles_(roles_in(fixed)), masked_(fixed.calls.masked), node_(host_name()), stats_(roles_) {}

absl::StatusOr<std::unique_ptr<CallMonitor>> CallMonitor::start(const FixedSettings& fixed,
                                                                const SharedState& shared) {
  std::unique_ptr<CallMonitor> self(new CallMonitor(fixed));
  for (const std::optional<CallRole> role : roles_by_reader(fixed)) {
    CallFeed*& feed = self->by_reader_.emplace_back();
    if (!role) continue;
    self->feeds_.push_back(std::make_unique<RingFeed>(
        *role, role == CallRole::kEcscf ? nullptr : shared.registrations));
    feed = self->feeds_.back().get();
  }
  if (!fixed.calls.file.empty()) {
    SOSGATE_ASSIGN(self->log_, CallLog::start(fixed.calls.file));
  }
  if (fixed.hep.collector) {
    SOSGATE_ASSIGN(self->hep_, HepSender::open(fixed.hep));
  }
  self->follow(shared.current());
  self->thread_ =
      std::jthread([that = self.get()](const std::stop_token& stop) { that->serve(stop); });
  return self;
}

CallMonitor::~CallMonitor() {
  thread_ = {};
  while (!catch_up()) {
  }
  tracker_.close();
}

void CallMonitor::follow(const Snapshot& snapshot) {
  std::vector<CallStats::Hop> hops;
  const auto name = [&](CallRole role, const std::string& hop) {
    if (roles_.contains(role)) hops.emplace_back(role, printable(hop));
  };
  for (const net::Endpoint& guard : snapshot.guards.endpoints())
    name(CallRole::kWorkers, guard.address.to_string());
  for (const ProxyRouting::Route& route : snapshot.routing->proxy.routes)
    name(CallRole::kProxy, route.hop.uri);
  for (const Psap& psap : snapshot.routing->ecscf.psaps) name(CallRole::kEcscf, psap.uri);
  const std::scoped_lock lock(mutex_);
  mask_ = snapshot.tag_key;
  stats_.name_hops(hops);
}

void CallMonitor::serve(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "call-tracker");
  for (Time next_news{}; !stop.stop_requested();) {
    // Even a flood leaves the lock, and the core, to the other threads for a while.
    std::this_thread::sleep_for(catch_up() ? 20ms : 1ms);
    const Time now = monotonic_now();
    if (now < next_news) continue;
    next_news = now + 250ms;
    std::unique_lock lock(mutex_);
    const std::vector<std::string> news = stats_.take_news(now);
    lock.unlock();
    for (const std::string& line : news) log(line);
  }
}

bool CallMonitor::catch_up() {
  constexpr size_t kMaxAtOnce = 2048;
  const std::scoped_lock lock(mutex_);
  const Time now = monotonic_now();
  Time seen_until = now;
  for (const auto& feed : feeds_) {
    for (size_t count = 1; const std::optional<CallEvent> event = feed->take(); ++count) {
      tracker_.take(*event);
      if (count < kMaxAtOnce) continue;
      seen_until = std::min({seen_until, event->head.sighting.at, now - Time(1)});
      break;
    }
  }
  tracker_.advance(seen_until);
  return seen_until == now;
}

void CallMonitor::on_record(CallRecord record, size_t attempts_known) {
  stats_.add(record, attempts_known, monotonic_now());
  if (!log_) return;
  record.node = node_;
  if (masked_) record.mask(mask_);
  log_->add(to_line(json_of(record)));
}

void CallMonitor::on_message(const Sighting& sighting, std::string_view text) {
  if (hep_) hep_->send(sighting, sighting.at + clock_offset(), text);
}

Json CallMonitor::status() const {
  uint64_t flood = 0;
  uint64_t queue_full = 0;
  for (const auto& feed : feeds_) {
    flood += feed->lost_to_flood();
    queue_full += feed->lost_to_queue();
  }
  const std::scoped_lock lock(mutex_);
  Json json = stats_.json(monotonic_now());
  json["tracked"] = tracker_.size();
  json["losses"] = {
      {"flood", flood}, {"queue_full", queue_full}, {"table_full", tracker_.evicted()}};
  if (log_) {
    const CallLog::Figures figures = log_->figures();
    json["log"] = {{"written", figures.written},
                   {"lost", figures.lost},
                   {"waiting", figures.waiting},
                   {"error", json_of(figures.error)}};
  }
  if (hep_) json["hep"] = {{"sent", hep_->sent()}, {"lost", hep_->lost()}};
  return json;
}

Json CallMonitor::calls_of_workers() const {
  constexpr size_t kMaxListed = 10'000;
  Json all = Json::array();
  const std::scoped_lock lock(mutex_);
  const Time now = monotonic_now();
  tracker_.for_each_under_way([&](const Call& call, bool is_answered) {
    if (call.facts().role != CallRole::kWorkers || all.size() == kMaxListed) return;
    const CallRecord record = call.record(CallResult::kUnknown);
    const char* const early = call.has_rung() ? "ringing" : "calling";
    all.push_back({{"call_id", record.call_id},
                   {"from", record.from},
                   {"service", record.service},
                   {"next_hop", record.hop},
                   {"state", is_answered ? "answered" : early},
                   {"seconds", (now - call.start()) / 1s},
                   {"role", word_for(record.role)}});
  });
  return all;
}

}  // namespace sosgate::control
