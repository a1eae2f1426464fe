#include "proxy/dialogs.h"

#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {

bool bears_token(std::string_view route, std::string_view token) {
  return !token.empty() && sip::Uri::parse(sip::NameAddress::parse(route).uri).user == token;
}

Dialog::End Dialog::End::of_caller(const Message& request, const Leg& leg) {
  return {leg, std::string(request.field("From")), request.uri_in("Contact"),
          request.values("Record-Route"), request.sequence()};
}

/// RFC 3261 §12.1.2: the response lists those nearer the callee above ours.
Dialog::End Dialog::End::of_callee(const Message& response, const Leg& leg,
                                   std::string_view token) {
  std::vector<std::string> all = response.values("Record-Route");
  const auto ours = std::find_if(
      all.begin(), all.end(), [&](const std::string& route) { return bears_token(route, token); });
  all.erase(ours, all.end());
  std::reverse(all.begin(), all.end());
  all.shrink_to_fit();
  return {leg, std::string(response.field("To")), response.uri_in("Contact"), std::move(all)};
}

std::string_view Dialog::End::next_hop() const {
  return routes.empty() ? contact : sip::NameAddress::parse(routes[0]).uri;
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
  request.append("CSeq", std::to_string(sequence) + ' ' + method);
  return request;
}

Time Dialogs::life_of_subscription(const Message& response) {
  // With a minute for the last NOTIFY.
  const std::chrono::seconds granted(to_number(response.field("Expires")).value_or(3600));
  return std::min<std::chrono::seconds>(granted + std::chrono::minutes(1), kIdleLimit);
}

Dialogs::Key Dialogs::key_of(const Message& message, Party sender, std::string_view token) const {
  const std::array tags{message.from_tag(), message.to_tag()};
  return {
      KeyedHash(secret_).add(message.call_id()).add(tags[sender]).add(tags[other(sender)]).finish(),
      KeyedHash(secret_).add(token).finish()};
}

std::vector<Dialogs::Key> Dialogs::passes_of(const Key& key) const {
  std::vector<Key> keys;
  for (auto at = entries_.lower_bound({key.dialog, 0});
       at != entries_.end() && at->first.dialog == key.dialog; ++at)
    keys.push_back(at->first);
  return keys;
}

Dialog* Dialogs::find(const Key& key) {
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : &found->second.dialog;
}

Dialog& Dialogs::put(const Key& key, Dialog dialog, Time deadline) {
  if (Dialog* known = find(key)) {
    set_deadline(key, deadline);
    return *known = std::move(dialog);
  }
  Entry& entry = entries_.emplace(key, Entry{std::move(dialog), {}}).first->second;
  entry.deadline = deadlines_.emplace(deadline, key);
  return entry.dialog;
}

void Dialogs::set_deadline(const Key& key, Time deadline) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return;
  Deadlines::node_type node = deadlines_.extract(found->second.deadline);
  node.key() = deadline;
  found->second.deadline = deadlines_.insert(std::move(node));
}

void Dialogs::erase(const Key& key) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return;
  deadlines_.erase(found->second.deadline);
  entries_.erase(found);
}

std::optional<Dialog> Dialogs::take_overdue(Time now) {
  if (deadlines_.empty() || deadlines_.begin()->first > now) return std::nullopt;
  const Key key = deadlines_.begin()->second;
  Dialog dialog = std::move(*find(key));
  erase(key);
  return dialog;
}

}  // namespace sosgate::proxy
