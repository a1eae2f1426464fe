// What a role tells its operator, and does on the operator's word.
#include <nlohmann/json.hpp>

#include "proxy/role.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

constexpr size_t kMaxCallsListed = 10'000;

bool is_emergency_call(const Dialog& dialog) {
  return dialog.has_call && !dialog.emergency_service.empty();
}

}  // namespace

size_t Role::release(std::string_view call_id) {
  std::vector<Dialogs::Key> keys;
  dialogs_.for_each([&](const Dialogs::Key& key, const Dialog& dialog) {
    if (dialog.confirmed && is_emergency_call(dialog) && dialog.call_id == call_id)
      keys.push_back(key);
  });
  for (const Dialogs::Key& key : keys) {
    end(*dialogs_.find(key), {kCaller, kCallee},
        R"(SIP;cause=200;text="Released by the operator")");
    dialogs_.erase(key);
    count(RoleEvent::kReleased);
  }
  return keys.size();
}

control::Json Role::calls() const {
  control::Json all = control::Json::array();
  dialogs_.for_each([&](const Dialogs::Key& /*key*/, const Dialog& dialog) {
    if (!is_emergency_call(dialog) || all.size() == kMaxCallsListed) return;
    all.push_back(
        {{"call_id", printable(dialog.call_id, 1024)},
         {"from", printable(sip::NameAddress::parse(dialog.ends[kCaller].name).uri)},
         {"service", dialog.emergency_service},
         {"next_hop",
          dialog.psap.empty() ? dialog.ends[kCallee].leg.flow.peer.to_string() : dialog.psap},
         {"state", dialog.confirmed ? "answered" : "ringing"},
         {"seconds",
          std::chrono::duration_cast<std::chrono::seconds>(now() - dialog.began).count()}});
  });
  return all;
}

control::Json Role::status() const {
  const Stack::Figures figures = stack_ ? stack_->figures() : Stack::Figures{};
  control::Json json{{"listening", stack_ != nullptr},
                     {"transactions", relays_.pending.size()},
                     {"kept_transactions", figures.transactions},
                     {"dialogs", dialogs_.size()},
                     {"phones_in_calls", handsets_.size()},
                     {"names", resolver_.status()},
                     {"connections", figures.connections},
                     {"connections_shed", figures.connections_shed},
                     {"bad_messages", figures.bad_messages}};
  for (size_t n = 0; n < kRoleEvents.size(); ++n)
    json["events"][std::string(kRoleEvents[n].name)] = events_[n];
  return json;
}

}  // namespace sosgate::proxy
