#include "proxy/dialogs.h"

#include "sosgate/base/status.h"

namespace sosgate::proxy {

Dialog Dialog::opened_by(const Message& request, const Leg& caller) {
  return {.call_id = std::string(request.call_id()),
          .ends = {End{caller, std::string(request.field("From")), request.uri_in("Contact"),
                       request.values("Record-Route"), request.sequence()}},
          .began = monotonic_now()};
}

Dialog Dialog::answered_by(const Message& response, const Leg& callee,
                           const control::Listener& own) const {
  // RFC 3261 §12.1: the response lists those nearer the callee above the request's own.
  std::vector<std::string> beyond = response.values("Record-Route");
  beyond.resize(beyond.size() - std::min(beyond.size(), ends[kCaller].routes.size()));
  std::erase_if(beyond, [&](const std::string& route) {
    const std::optional<Flow> flow = Flow::of_uri(sip::NameAddress::parse(route).uri);
    return flow && std::count(own.endpoints.begin(), own.endpoints.end(), flow->peer) != 0;
  });
  Dialog dialog = *this;
  dialog.ends[kCallee] = {callee,
                          std::string(response.field("To")),
                          response.uri_in("Contact"),
                          {beyond.rbegin(), beyond.rend()}};
  return dialog;
}

Message Dialog::request_to(Party party, const std::string& method, uint32_t sequence) const {
  const End& end = ends[party];
  Message request = Message::request(
      method, end.contact.empty() ? "sip:" + end.leg.flow.peer.to_string() : end.contact);
  for (const std::string& route : end.routes) request.append("Route", route);
  request.append("Max-Forwards", "70");
  request.append("From", ends[other(party)].name);
  request.append("To", end.name);
  request.append("Call-ID", call_id);
  request.append("CSeq", cat(sequence, ' ', method));
  return request;
}

Dialogs::Key Dialogs::key_of(const Message& message, Party sender) {
  return sender == kCaller ? Key(message.call_id(), message.from_tag(), message.to_tag())
                           : Key(message.call_id(), message.to_tag(), message.from_tag());
}

Dialog* Dialogs::find(const Key& key) {
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : &found->second.dialog;
}

Dialog& Dialogs::put(const Key& key, Dialog dialog, Time deadline) {
  erase(key);
  auto& [stored_key, entry] = *entries_.emplace(key, Entry{std::move(dialog), {}}).first;
  entry.deadline = deadlines_.emplace(deadline, &stored_key);
  return entry.dialog;
}

void Dialogs::set_deadline(const Key& key, Time deadline) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return;
  deadlines_.erase(found->second.deadline);
  found->second.deadline = deadlines_.emplace(deadline, &found->first);
}

void Dialogs::erase(const Key& key) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return;
  deadlines_.erase(found->second.deadline);
  entries_.erase(found);
}

std::optional<Dialog> Dialogs::take_overdue(Time now) {
  if (deadlines_.empty() || deadlines_.begin()->first > now) return std::nullopt;
  const Key key = *deadlines_.begin()->second;
  Dialog dialog = std::move(*find(key));
  erase(key);
  return dialog;
}

}  // namespace sosgate::proxy
