#include "proxy/dialog_notifier.h"

#include "proxy/destinations.h"
#include "proxy/response_context.h"
#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

using State = DialogInfo::State;

/// A Call-ID that is no token is quoted (RFC 4235 §3.2). Some quote it with escapes.
std::string call_id_in(std::string_view event) {
  const std::string_view text = sip::unquote(sip::find_parameter(event, "call-id").value_or(""));
  std::string plain;
  for (size_t at = 0; at < text.size(); ++at)
    plain += text[text[at] == '\\' && at + 1 < text.size() ? ++at : at];
  return plain;
}

}  // namespace

void WatchedCall::advance(State state, std::string_view callee_tag) {
  if (state <= info_.state) return;
  info_.state = state;
  info_.callee_tag = std::string(callee_tag);
  if (const auto notifier = notifier_.lock()) notifier->on_change(info_);
}

DialogNotifier::Subscription::Subscription(DialogNotifier& owner, const Key& key)
    : timer(owner.core_.stack->timers(), [&owner, key] { owner.notify(Key(key)); }) {}

std::shared_ptr<WatchedCall> DialogNotifier::watch(const Message& invite) {
  auto call = std::make_shared<WatchedCall>(
      weak_from_this(),
      DialogInfo{++serial_, std::string(invite.call_id()), std::string(invite.from_tag())});
  calls_[{call->info().call_id, serial_}] = call.get();
  on_change(call->info());
  return call;
}

void DialogNotifier::on_change(const DialogInfo& info) {
  if (info.state == State::kTerminated) calls_.erase({info.call_id, info.id});
  for (const std::string& watched : {std::string(), info.call_id}) {
    for (auto at = subscriptions_.lower_bound({watched, ""});
         at != subscriptions_.end() && at->first.first == watched; ++at) {
      at->second.untold[info.id] = info;
      at->second.timer.start(core_.now());
    }
  }
}

Outcome DialogNotifier::subscribe(RequestContext& request) {
  const Message& message = request.message;
  const std::string_view event = message.field("Event");
  if (!sip::is_keyword(sip::Parameters(event).head(), "dialog")) {
    Message refusal = request.response_with(489, "Bad Event");
    refusal.append("Allow-Events", "dialog");
    return request.respond(refusal.text());
  }
  const std::string name = cat(message.call_id(), ' ', message.from_tag());
  if (!watched_by_.contains(name)) {
    if (!message.to_tag().empty())
      return request.refuse(RoleEvent::kUnknownDialog, 481, "Call/Transaction Does Not Exist");
    if (subscriptions_.size() == kMaxSubscriptions)
      return request.refuse(RoleEvent::kTooBusy, 503, "Service Unavailable");
  }
  const Key key{watched_by_.try_emplace(name, call_id_in(event)).first->second, name};
  const auto [place, is_new] = subscriptions_.try_emplace(key, *this, key);
  Subscription& subscription = place->second;
  Message response = request.response_with(200, "OK");
  Dialog::End& lrf = subscription.dialog.ends[kCaller];
  if (is_new) {
    core_.count(RoleEvent::kLrfSubscribed);
    subscription.dialog.call_id = message.call_id();
    subscription.dialog.ends[kCallee].name = response.field("To");
    subscription.event = event;
    subscription.entity = message.uri;
    lrf = Dialog::End::of_caller(message, {});
  }
  lrf.leg = {request.flow};
  if (message.has("Contact")) lrf.contact = message.uri_in("Contact");
  const std::chrono::seconds life = std::min<std::chrono::seconds>(
      std::chrono::seconds(to_number(message.field("Expires")).value_or(kDefaultLife.count())),
      Dialogs::kIdleLimit);
  renew(key, subscription, life);
  response.set_all("Record-Route", message.fields("Record-Route"));
  response.append("Contact", '<' + core_.own_uri("ecscf", request.flow) + '>');
  response.append("Expires", cat(life.count()));
  ResponseContext::accept(request)->conclude(response.text());
  return request.respond("");
}

/// RFC 6665 §4.2.1: each SUBSCRIBE is followed by the full state.
void DialogNotifier::renew(const Key& key, Subscription& subscription, std::chrono::seconds life) {
  const std::string& watched = key.first;
  for (auto at = calls_.lower_bound({watched, 0});
       at != calls_.end() && (watched.empty() || at->first.first == watched); ++at)
    subscription.untold[at->first.second] = at->second->info();
  subscription.owes_full_state = true;
  subscription.expires = core_.now() + life;
  subscription.timer.start(core_.now());
}

/// Only its timer calls this. One NOTIFY is under way at a time, so none overtakes another.
void DialogNotifier::notify(const Key& key) {
  Subscription& subscription = subscriptions_.at(key);
  if (subscription.awaits_response) return;
  const auto left = std::chrono::ceil<std::chrono::seconds>(subscription.expires - core_.now());
  if (left.count() > 0 && subscription.untold.empty() && !subscription.owes_full_state)
    return subscription.timer.start(subscription.expires);
  std::vector<DialogInfo> told;
  while (!subscription.untold.empty() && told.size() < kMaxDialogs)
    told.push_back(subscription.untold.extract(subscription.untold.begin()).mapped());
  const auto call = calls_.lower_bound({key.first, 0});
  const bool is_gone =
      !key.first.empty() && (call == calls_.end() || call->first.first != key.first);
  const bool ends = subscription.untold.empty() && (is_gone || left.count() <= 0);

  const Dialog& dialog = subscription.dialog;
  const Leg& lrf = dialog.ends[kCaller].leg;
  Message request = dialog.request_to(kCaller, "NOTIFY", subscription.version + 1);
  request.append("Contact", '<' + core_.own_uri("ecscf", lrf.flow) + '>');
  request.append("Event", subscription.event);
  request.append("Subscription-State",
                 ends ? cat("terminated;reason=", is_gone ? "noresource" : "timeout")
                      : cat("active;expires=", std::max<int64_t>(left.count(), 0)));
  request.append("Content-Type", "application/dialog-info+xml");
  request.body = dialog_info_document(subscription.entity, subscription.version++,
                                      std::exchange(subscription.owes_full_state, false), told);
  // The LRF is trusted by its address, so what it is told goes to no other.
  Destinations to = destinations_of(core_, dialog.ends[kCaller]);
  std::erase_if(to.flows,
                [&](const Flow& flow) { return flow.peer.address != lrf.flow.peer.address; });
  suit_strict_router(request);
  subscription.awaits_response = true;
  core_.stack->send_request(std::move(to), request,
                            [this, key, ends](const sipstack::Response& heard) {
                              if (!ends && heard.status >= 200) on_response(key, heard.status);
                            });
  if (ends) erase(key);
}

/// RFC 6665 §4.2.2: a NOTIFY that fails ends its subscription.
void DialogNotifier::on_response(const Key& key, uint32_t status) {
  if (status >= 300) return erase(key);
  Subscription& subscription = subscriptions_.at(key);
  subscription.awaits_response = false;
  subscription.timer.start(core_.now());
}

void DialogNotifier::erase(const Key& key) {
  watched_by_.erase(key.second);
  subscriptions_.erase(key);
}

}  // namespace sosgate::proxy
