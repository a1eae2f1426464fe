#include "proxy/role.h"

#include <nlohmann/json.hpp>

#include <utility>

#include "control/registrations/registration_cache.h"
#include "proxy/pipeline.h"
#include "proxy/response_context.h"
#include "sipstack/sockets.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr std::chrono::milliseconds kTick{5};
constexpr size_t kMaxCallsListed = 10'000;

bool is_emergency_call(const Dialog& dialog) {
  return dialog.has_call && !dialog.emergency_service.empty();
}

}  // namespace

Role::Role(Setup setup)
    : core_(std::move(setup),
            [this](const Flow& hop) { ResponseContext::on_hop_lost(core_, hop); }) {
  if (core_.setup.registrations != nullptr) core_.setup.registrations->note_all_claims();
}

absl::Status Role::listen(sipstack::EventLoop& loop) {
  if (!std::exchange(has_awaited_names_, true)) core_.hops.await_names();
  SOSGATE_ASSIGN(auto sockets, sipstack::open_sockets(loop, core_.setup.listener));
  attach(std::move(sockets));
  return absl::OkStatus();
}

void Role::attach(std::unique_ptr<sipstack::Network> network) {
  core_.stack = std::make_unique<Stack>(std::move(network), core_.setup.listener,
                                        [this](const auto& received) { on_received(received); });
  core_.stack->is_needed = [this](const net::Endpoint& peer) { return core_.ues.needs(peer); };
  core_.stack->is_urgent = [this](std::string_view text) {
    core_.follow_snapshot();
    return judge_.looks_urgent(text);
  };
  core_.stack->tap = [this](Stack::Direction direction, std::string_view text, const Flow& peer) {
    core_.calls.on_message(direction, text, peer, core_.now());
  };
  core_.hops.watch(*core_.stack);
}

void Role::step() {
  core_.follow_snapshot();
  core_.stack->step();
  const Time now = core_.now();
  if (now < next_tick_) return;
  next_tick_ = now + kTick;
  core_.hops.tick(*core_.stack);
  if (core_.profile().serves == Profile::Serves::kNowhere && core_.setup.registrations != nullptr)
    core_.setup.registrations->matcher().expect_pcscfs();
  const Snapshot& snapshot = core_.snapshot();
  if (core_.profile().proxy != nullptr && snapshot.admission != nullptr)
    snapshot.admission->tick(snapshot.admission_rules, now);
  while (const std::optional<Dialog> dialog = dialogs_.table.take_overdue(now)) {
    if (!dialog->session_timer) continue;
    core_.count(RoleEvent::kSessionExpired);
    dialogs_.end(*dialog, {kCaller, kCallee}, R"(SIP;cause=408;text="Session timer expired")");
  }
}

void Role::on_received(const Stack::Received& received) {
  core_.follow_snapshot();
  Sender sender = Sender::at(received.source.peer.address, core_.snapshot(), core_.hops);
  std::optional<Judgement> judgement;
  if (judge_.answers_statelessly(received, sender, judgement)) return;
  std::optional<Stack::Arrival> arrival = core_.stack->match(received);
  if (!arrival) return;
  if (arrival->message.status != 0) return dialogs_.on_stray_response(*arrival, sender);
  sender.read_via(*arrival, core_.hops);
  RequestContext request{*std::move(arrival), core_, judge_, dialogs_, pcscfs_, *notifier_, sender,
                         std::move(judgement)};
  process(request);
}

size_t Role::release(std::string_view call_id) {
  std::vector<Dialogs::Key> keys;
  dialogs_.table.for_each([&](const Dialogs::Key& key, const Dialog& dialog) {
    if (dialog.confirmed && is_emergency_call(dialog) && dialog.call_id == call_id)
      keys.push_back(key);
  });
  for (const Dialogs::Key& key : keys) {
    dialogs_.end(*dialogs_.table.find(key), {kCaller, kCallee},
                 R"(SIP;cause=200;text="Released by the operator")");
    dialogs_.table.erase(key);
    core_.count(RoleEvent::kReleased);
  }
  return keys.size();
}

control::Json Role::calls() const {
  control::Json all = control::Json::array();
  dialogs_.table.for_each([&](const Dialogs::Key& /*key*/, const Dialog& dialog) {
    if (!is_emergency_call(dialog) || all.size() == kMaxCallsListed) return;
    all.push_back(
        {{"call_id", printable(dialog.call_id, 1024)},
         {"from", printable(sip::NameAddress::parse(dialog.ends[kCaller].name).uri)},
         {"service", dialog.emergency_service},
         {"next_hop",
          dialog.psap.empty() ? dialog.ends[kCallee].leg.flow.peer.to_string() : dialog.psap},
         {"state", dialog.confirmed ? "answered" : "ringing"},
         {"seconds",
          std::chrono::duration_cast<std::chrono::seconds>(core_.now() - dialog.began).count()}});
  });
  return all;
}

control::Json Role::status() const {
  const Stack::Figures figures = core_.stack ? core_.stack->figures() : Stack::Figures{};
  control::Json json{
      {"listening", core_.stack != nullptr},       {"transactions", core_.pending.size()},
      {"kept_transactions", figures.transactions}, {"dialogs", dialogs_.table.size()},
      {"phones_in_calls", core_.ues.size()},       {"names", core_.hops.resolver.status()},
      {"connections", figures.connections},        {"connections_shed", figures.connections_shed},
      {"bad_messages", figures.bad_messages}};
  for (size_t n = 0; n < kRoleEvents.size(); ++n)
    json["events"][std::string(kRoleEvents[n].name)] = core_.events[n];
  const bool is_proxy = core_.profile().proxy != nullptr;
  for (size_t n = 0; is_proxy && n < kReasons.size(); ++n)
    json["requests"][std::string(kReasons[n].name)] = judge_.verdicts()[n];
  if (!is_proxy) json["subscriptions"] = notifier_->subscriptions();
  control::Json& hops = json[is_proxy ? "routes" : "psaps"] = control::Json::array();
  for (const auto& [hop, uri] : core_.profile().shown)
    hops.push_back({{"uri", uri}, {"alive", core_.hops.is_alive(*hop)}});
  return json;
}

}  // namespace sosgate::proxy
