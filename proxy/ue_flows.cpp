#include "proxy/ue_flows.h"

#include <utility>

namespace sosgate::proxy {
namespace {

constexpr size_t kMaxFlows = 3;
constexpr std::chrono::seconds kTimeToComeBack{4};

}  // namespace

UeFlows::UeFlows(UeFlowTable& all, const Flow& flow, bool direct, const control::UeRecord* phone,
                 bool emergency, Time now)
    : all_(all), direct_(direct), emergency_(emergency) {
  ++all_.count_;
  if (phone != nullptr) {
    const control::Binding& binding = phone->binding_for(emergency, now);
    under_sos_ = phone->is_under_sos(emergency, now);
    place_ = all_.by_user_.emplace(binding.address_of_record, this);
    key_ = phone->key;
    call_id_ = binding.call_id;
    instance_ = phone->seen.instance;
    registered_from_ = phone->source;
    is_symmetric_ = phone->seen.later.port == phone->seen.later.sending_port;
    const auto note_port = [&](uint16_t port, bool tcp) {
      note({{phone->source.address, port},
            tcp ? Transport::kTcp : Transport::kUdp,
            tcp ? flow.listening_port : uint16_t{0}},
           false);
    };
    if (const control::SeenFlow* earlier = phone->earlier_flow(now))
      note_port(earlier->port, earlier->tcp());
    note_port(phone->source.port, phone->uses_tcp());
  }
  note(flow, false);
}

UeFlows::~UeFlows() {
  --all_.count_;
  pin(-1);
  if (place_) all_.by_user_.erase(*place_);
}

void UeFlows::pin(int change) const {
  for (const Flow& flow : flows_) {
    if (emergency_ && flow.is_reliable() && (all_.pins_[flow.peer] += change) == 0)
      all_.pins_.erase(flow.peer);
  }
}

/// A phone may keep several connections, so a new one `replaces` the others only if it is told so.
void UeFlows::note(const Flow& flow, bool replaces) {
  namesake_.reset();
  newcomer_.reset();
  if (!flows_.empty() && flows_[0] == flow) return;

  pin(-1);
  std::erase_if(flows_, [&](const Flow& old) {
    return old.peer.address != flow.peer.address ||
           (old.transport == flow.transport &&
            (replaces || !old.is_reliable() || old.peer == flow.peer));
  });
  flows_.insert(flows_.begin(), flow);
  if (flows_.size() > kMaxFlows) flows_.erase(flows_.end() - (flows_.back().is_reliable() ? 1 : 2));
  pin(1);
}

/// Behind a NAT it cannot know that it has. Any other phone would have told the other side.
void UeFlows::accepted_from(const Flow& flow) {
  if (direct_) {
    namesake_ = flow;
  } else {
    note(flow, false);
  }
}

void UeFlows::answered_from(const Flow& source, bool again) {
  if (again && !direct_ && is_symmetric_ && !source.is_reliable() && is_at(source.peer.address))
    return note(source, false);
  const auto is_known = [&](const Flow& flow) {
    return flow.is_reliable() && flow.peer == source.peer;
  };
  // Over UDP a phone may send from a port at which it does not listen.
  if (!source.is_reliable() || !is_at(source.peer.address) ||
      std::any_of(flows_.begin(), flows_.end(), is_known))
    return;
  note({source.peer, source.transport,
        flows_[0].is_reliable() ? flows_[0].listening_port : flows_[0].peer.port},
       false);
}

bool UeFlows::is_reachable(const Stack& stack) const {
  return std::any_of(flows_.begin(), flows_.end(), [&](const Flow& flow) {
    return !flow.is_reliable() || stack.is_connected(flow);
  });
}

/// A NAT may have given the port at which this phone listens to another phone's connection.
bool UeFlows::is_neighbours(const net::Endpoint& place, const Stack& stack) const {
  return !direct_ && stack.has_accepted(place) &&
         std::none_of(flows_.begin(), flows_.end(),
                      [&](const Flow& flow) { return flow.is_reliable() && flow.peer == place; });
}

std::vector<Flow> UeFlows::flows(const Stack& stack, const std::optional<Flow>& named,
                                 Time waited) const {
  std::vector<Flow> known = flows_;
  std::vector<Flow> open;
  std::optional<Flow> closed;
  for (Flow& flow : known) {
    if (flow.is_reliable() && is_neighbours({flow.peer.address, flow.listening_port}, stack))
      flow.listening_port = 0;
    if (!flow.is_reliable() || stack.is_connected(flow)) open.push_back(flow);
    if (flow.is_reliable() && !closed && flow.listening_port != 0)
      closed = {{flow.peer.address, flow.listening_port}, flow.transport};
  }
  const std::optional<Flow> elsewhere =
      namesake_ || waited < kTimeToComeBack ? namesake_ : newcomer_;
  // Through a NAT a new connection seldom gets.
  if (elsewhere && !direct_) open.push_back(*elsewhere);
  if (closed) open.push_back(*closed);
  if (named && is_at(named->peer.address) &&
      !(named->is_reliable() && is_neighbours(named->peer, stack)) &&
      std::none_of(open.begin(), open.end(), [&](const Flow& flow) {
        return flow.peer == named->peer && flow.transport == named->transport;
      }))
    open.push_back(*named);
  if (elsewhere && direct_) open.push_back(*elsewhere);
  return open.empty() ? known : open;
}

Flow UeFlows::return_flow(const Flow& arrival, const Stack& stack) const {
  const auto is_open = [&](const Flow& flow) {
    return flow.is_reliable() && stack.is_connected(flow);
  };
  if (is_open(arrival) && std::count(flows_.begin(), flows_.end(), arrival) != 0) return arrival;
  for (const Flow& flow : flows_) {
    if (arrival.is_reliable() ? is_open(flow) : !flow.is_reliable()) return flow;
  }
  // RFC 3261 §18.2.2 keeps a response to its request's transport, where that can work.
  return arrival.is_reliable() && flows_[0].is_reliable() && direct_ && is_at(arrival.peer.address)
             ? arrival
             : flows(stack).front();
}

/// A phone is the same if its key, its instance (RFC 5626 §4.1) or the Call-ID of its registration
/// is (RFC 3261 §10.2). Only the last two survive a move to another address.
void UeFlows::on_registration(const RegistrationEvent& news, const Stack& stack) {
  const auto& [phone, flow, sos, is_first] = news;
  const bool both_named = instance_ != 0 && phone.seen.instance != 0;
  const bool same = phone.key == key_ || (both_named && phone.seen.instance == instance_) ||
                    (sos ? phone.emergency : phone.normal).call_id == call_id_;
  // Its other registration is on another bearer, which serves only if this one is lost.
  if (!same || sos != under_sos_) {
    if (!same && both_named) return;
    if (!is_reachable(stack)) {
      namesake_ = flow;
    } else if (is_first && sos == under_sos_) {
      newcomer_ = flow;
    }
    return;
  }
  key_ = phone.key;
  // A mere refresh says nothing of the flow that the call uses.
  if (std::exchange(registered_from_, phone.source) != phone.source || !is_reachable(stack))
    note(flow, true);
}

void UeFlowTable::on_registration(RegistrationEvent news, const Stack& stack) {
  const control::UeRecord& phone = news.phone;
  news.sos &= phone.emergency.live(stack.now());  // a registrar may ignore `sos`
  const uint32_t user = (news.sos ? phone.emergency : phone.normal).address_of_record;
  for (auto [at, end] = by_user_.equal_range(user); at != end; ++at)
    at->second->on_registration(news, stack);
}

}  // namespace sosgate::proxy
