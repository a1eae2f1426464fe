#pragma once

#include "proxy/dialogs.h"
#include "proxy/proxy_core.h"

/// Where a request is sent, and in what form (RFC 3261 §16.6).
namespace sosgate::proxy {

/// A request to a phone waits for it and follows it, and at last tries the URI of its `next_hop`.
Destinations destinations_of(const ProxyCore& core, const Leg& leg, std::string_view next_hop = {});
/// In a dialog. `next_hop` is its first Route if `is_route`, and else its remote target.
Destinations destinations_in_dialog(const ProxyCore& core, const Leg& leg,
                                    std::string_view next_hop, bool is_route);
inline Destinations destinations_of(const ProxyCore& core, const Dialog::End& end) {
  return destinations_in_dialog(core, end.leg, end.next_hop(), !end.routes.empty());
}
/// For a phone of which only a route token tells. It may have a new connection since, as each has
/// after a restart.
std::shared_ptr<UeFlows> recall_ue(ProxyCore& core, const Flow& flow, std::string_view contact);

/// Step 3.
inline uint32_t max_forwards_of(const Message& request) {
  return to_number(request.field("Max-Forwards")).value_or(71);
}
/// Counts the hop, and removes what the receiver may not be told.
void pass_on(Message& request, Peer receiver);
/// Step 6.
void suit_strict_router(Message& request);

}  // namespace sosgate::proxy
