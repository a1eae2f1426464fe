#include "proxy/pipeline.h"

#include "proxy/destinations.h"
#include "proxy/dialog_notifier.h"
#include "proxy/dialog_router.h"
#include "proxy/response_context.h"
#include "proxy/trust.h"
#include "proxy/validation.h"

namespace sosgate::proxy {
namespace {

Outcome refuse_if_too_long(RequestContext& request) {
  return request.too_long ? request.respond(513, "Message Too Large") : Outcome::kContinue;
}

/// Not even an emergency request can be carried so.
Outcome refuse_if_unusable(RequestContext& request) {
  const Message& message = request.message;
  const bool is_nameless = message.call_id().empty() || message.field("CSeq").empty();
  if (!is_nameless && !message.is_of_other_version) return Outcome::kContinue;
  if (request.sender.is_stranger()) return request.turn_away();
  return is_nameless ? request.refuse(RoleEvent::kMalformed, 400, "Missing Call-ID or CSeq")
                     : request.refuse(RoleEvent::kMalformed, 505, "Version Not Supported");
}

/// RFC 3261 §16.4. Those of a spiral's next pass, which have another token, are left.
Outcome take_own_routes(RequestContext& request) {
  Message& message = request.message;
  const bool in_dialog = !message.to_tag().empty();
  if (in_dialog && message.has("Route") && request.core.is_own(message.uri) &&
      sip::find_parameter(sip::Uri::parse(message.uri).parameters, "lr")) {
    // A strict router has put our Record-Route in the place of the target.
    std::vector<std::string> routes = message.values("Route");
    routes.insert(routes.begin(), '<' + message.uri + '>');
    message.uri = sip::NameAddress::parse(routes.back()).uri;
    routes.pop_back();
    message.set_all("Route", routes);
  }
  for (std::string route;
       message.has("Route") && request.core.is_own(route = message.uri_in("Route"));
       message.remove_first_value("Route")) {
    const std::string_view token = sip::Uri::parse(route).user;
    if (request.own_route.empty()) request.own_route = token;
    if (in_dialog && token != request.own_route) break;
  }
  return Outcome::kContinue;
}

/// RFC 3261 §16.10.
Outcome take_cancel(RequestContext& request) {
  if (request.message.method != "CANCEL") return Outcome::kContinue;
  Stack& stack = *request.core.stack;
  sipstack::ServerTransaction* invite = stack.server(request.id);
  if (invite == nullptr && request.sender.is_stranger()) return request.turn_away();
  if (invite == nullptr) return request.respond(481, "Call/Transaction Does Not Exist");
  stack.send(request.flow, request.response_with(200, "OK").text());  // before the 487
  invite->on_cancel(request.message, request.flow);
  return request.respond("");
}

Outcome answer_probe(RequestContext& request) {
  const Message& message = request.message;
  const bool is_probe = message.method == "OPTIONS" && request.core.is_own(message.uri) &&
                        sip::Uri::parse(message.uri).user.empty();
  return is_probe ? request.respond(200, "OK") : Outcome::kContinue;
}

/// That to a response which was sent without a transaction.
Outcome absorb_ack(RequestContext& request) {
  const Message& message = request.message;
  const bool is_ours = message.method == "ACK" && message.to_tag().size() == sizeof(reply::Tag) &&
                       message.to_tag() == request.core.tag_for(message) &&
                       request.judge.judge(request).reason == Reason::kAckAbsorbed;
  return is_ours ? request.respond("") : Outcome::kContinue;
}

/// TS 24.229 §5.11.4. A PSAP may share the LRF's address, and subscribe to the caller in its call.
Outcome take_lrf_subscription(RequestContext& request) {
  const Message& message = request.message;
  const Hop* lrf = request.core.profile().lrf;
  if (lrf == nullptr || message.method != "SUBSCRIBE" ||
      (!message.to_tag().empty() && !request.own_route.empty()))
    return Outcome::kContinue;
  const bool is_lrf = std::ranges::any_of(request.core.flows_of(*lrf, ""), [&](const Flow& flow) {
    return flow.peer.address == request.flow.peer.address;
  });
  return is_lrf ? request.notifier.subscribe(request) : Outcome::kContinue;
}

Outcome follow_dialog_or_profile(RequestContext& request) {
  if (!request.dialogs.is_initial(request)) return request.dialogs.route(request);
  request.steps = request.core.profile().steps;
  // Before the engine sees it, whose admission would wait for the core's response.
  const bool is_ordinary = request.core.profile().proxy != nullptr &&
                           !request.sender.is_stranger() &&
                           !(request.sender.is_trusted() && is_callback(request.message)) &&
                           !request.judge.looks_urgent(request.text);
  return is_ordinary ? validate_ordinary(request) : Outcome::kContinue;
}

constexpr std::array kFirstSteps{
    refuse_if_too_long, refuse_if_unusable, take_own_routes,       take_cancel,
    answer_probe,       absorb_ack,         take_lrf_subscription, follow_dialog_or_profile,
};

/// For an initial request that is to have a transaction (RFC 3261 §16.3, step 3).
Outcome check_limits(RequestContext& request, Outcome wanted) {
  if (max_forwards_of(request.message) == 0)
    return request.refuse(RoleEvent::kTooManyHops, 483, "Too Many Hops");
  if (request.core.has_room_for(request.priority)) return wanted;
  request.core.count(RoleEvent::kTooBusy);
  request.core.snapshot().note_redirect(request.attempt, request.arrived);
  return request.last_resort.empty() ? request.respond(503, "Service Unavailable")
                                     : request.respond(request.last_resort);
}

/// A request that waits, with a copy of the text that it came as.
struct Parked {
  explicit Parked(RequestContext& waiting) : text(waiting.text), request(std::move(waiting)) {
    request.text = text;
  }

  std::string text;
  RequestContext request;
};

/// A request has a `context` once it has waited.
void run(RequestContext& request, std::shared_ptr<ResponseContext> context) {
  Outcome outcome = Outcome::kContinue;
  while (outcome == Outcome::kContinue)
    outcome = std::exchange(request.steps, request.steps.subspan(1)).front()(request);
  if (outcome != Outcome::kRespond && !context && !request.handler)
    outcome = check_limits(request, outcome);
  if (outcome == Outcome::kRespond) {
    if (context) return context->conclude(std::move(request.response));
    if (!request.response.empty()) request.core.stack->send(request.flow, request.response);
    return;
  }
  if (!context) context = ResponseContext::accept(request);
  if (outcome == Outcome::kForward) {
    if (!request.handler) request.handler = handler_of_initial(request);
    return context->forward(request);
  }
  // The context owns the query, and that the request.
  const std::shared_ptr<Query> query = std::move(request.query);
  const auto parked = std::make_shared<Parked>(request);
  context->wait_for(query);
  query->start(parked->request, [parked, owner = context.get()] {
    parked->request.core.follow_snapshot();
    run(parked->request, owner->shared_from_this());
  });
}

}  // namespace

void process(RequestContext& request) {
  request.steps = kFirstSteps;
  run(request, nullptr);
}

}  // namespace sosgate::proxy
