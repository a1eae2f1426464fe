#include "sosgate/overload/admission.h"

#include "sosgate/sip/uri.h"

namespace sosgate {
namespace {

using Claim = Admission::Request::Claim;

/// When the proxy's stack first retransmits (RFC 3261 §17.1.1.1).
constexpr std::chrono::milliseconds kT1{500};

Lane lane_of(std::string_view method) {
  if (method == "REGISTER") return Lane::kRegister;
  return method == "INVITE" ? Lane::kInvite : Lane::kOther;
}

/// With no secret key: a phone that wishes to share a network's fate can simply name it.
[[gnu::noinline]] HomeNetworks::Name home_of(std::string_view to) {
  const std::string_view domain = sip::Uri::parse(sip::first_uri(to)).address.host;
  return static_cast<HomeNetworks::Name>(KeyedHash({1, 2}).add(domain).for_table());
}

/// An emergency is not such work: ordinary requests are to make way for it.
bool is_unsheddable_work(const Admission::Request& request) {
  return !request.is_sheddable && request.claim != Claim::kEmergency;
}

InFlight::Place enter(Window* window, const Admission::Request& request, bool admitted, Time now) {
  if (window == nullptr) return {now};
  if (request.is_sure) window->on_sure();
  return window->enter(now, admitted);
}

/// Whether shedding it would not help the server.
bool is_bystander(Server& server, const Admission::Request& request, Lane lane) {
  if (lane == Lane::kFlood) return false;
  const bool is_light =
      !is_unsheddable_work(request) && server.light_loads.take(static_cast<size_t>(lane));
  return (lane == Lane::kRegister && server.home_networks.take(request.exchange.home)) || is_light;
}

}  // namespace

/// A request may pass the workers and then the proxy.
uint64_t Admission::key_at_server(const Exchange& exchange) {
  return net::mix(exchange.transaction,
                  net::hash_of(exchange.server.address, exchange.server.port));
}

Admission::Rules::Rules(const OverloadSettings& settings, bool named)
    : drops_syns(settings.drop_syns), guards_named(named) {
  if (settings.target_delay != Time{}) target = settings.target_delay;
  if (const uint32_t rate = settings.register_ceiling) {
    register_rate = Rate(rate, rate / 10 + 1);
    refresh_rate = Rate(rate, rate / 2 + 2);
  }
}

uint64_t Admission::host_key(const net::Endpoint& server, const net::Address& phone) const {
  return net::hash_of(phone, net::hash_of(server.address, key_.low + server.port));
}

std::optional<Admission::Exchange> Admission::exchange_of(const net::Endpoint& server,
                                                          const net::Address& phone,
                                                          const sip::Headers& message) const {
  reply::Transaction transaction{.to = message.first<sip::kTo>()};
  if (!transaction.read(message)) return std::nullopt;
  return exchange_of(server, phone, transaction);
}

Admission::Exchange Admission::exchange_of(const net::Endpoint& server, const net::Address& phone,
                                           const reply::Transaction& transaction) const {
  const uint64_t host = host_key(server, phone);
  const Lane lane = lane_of(transaction.sequence.method);
  return {.server = server,
          .transaction = transaction.hash(key_).for_table(),
          .keys = {.call = KeyedHash(key_).add(host).add(transaction.call_id).for_table(),
                   .host = host},
          .lane = lane,
          .home = lane == Lane::kRegister ? home_of(transaction.to) : HomeNetworks::Name{}};
}

void Admission::receive(size_t reader, const net::Endpoint& server, const net::Address& phone,
                        const reply::Transaction& transaction, const sip::Headers& headers,
                        Request& request) const {
  const Exchange& exchange = request.exchange = exchange_of(server, phone, transaction);
  request.sender = KeyedHash(key_)
                       .add(exchange.keys.host)
                       .add(sip::first_uri(transaction.from))
                       .add(sip::first_uri(headers.first<sip::kContact>()))
                       .for_table();
  pending_.prefetch(key_at_server(exchange));
  classes_.prefetch(exchange.keys, exchange.registers());
  senders_[reader].prefetch(request.sender);
}

Server* Admission::find(const net::Endpoint& endpoint) {
  for (Server& server : std::span(servers_).first(size_)) {
    if (server.endpoint() == endpoint) return &server;
  }
  return nullptr;
}

Server* Admission::server_at(const net::Endpoint& endpoint, size_t room, const Rules& rules,
                             Time now) {
  Server* server = find(endpoint);
  return server != nullptr ? server : add_server(endpoint, room, rules, now);
}

Server* Admission::add_server(const net::Endpoint& endpoint, size_t room, const Rules& rules,
                              Time now) {
  if (size_ >= room || naming_.test_and_set()) return nullptr;
  Server* server = find(endpoint);
  if (server == nullptr && size_ < room) {
    server = &servers_[size_];
    server->name(endpoint);
    server->tick(rules.aim(), now);  // sets its clocks
    ++size_;
  }
  naming_.clear();
  return server;
}

/// A phone makes a few requests at once when it attaches, and then hardly any. Its answers to
/// challenges count apart.
bool Admission::floods(size_t reader, const Request& request, AdmissionClass admission_class,
                       Time now) {
  const uint64_t sender =
      admission_class == AdmissionClass::kChallenged ? ~request.sender : request.sender;
  return !senders_[reader].take(Rate(2, 5), sender, now);
}

Admission::Ruling Admission::admit(const Rules& rules, size_t reader, const Request& request,
                                   Time now) {
  const Exchange& exchange = request.exchange;
  const bool proven = rules.guards_named || exchange.server.port != 0;
  Server* const server =
      server_at(exchange.server, proven ? kMaxServers : kMaxUnproven, rules, now);
  const uint64_t key = key_at_server(exchange);
  if (const std::optional<Pending::Found> found = pending_.retransmit(key, now))
    return server != nullptr ? rule_on_retransmission(rules, request, *server, *found, now)
                             : Ruling::kAdmitted;

  AdmissionClass admission_class = classes_.of_request(exchange.keys, exchange.registers(), now);
  if (request.claim == Claim::kRefresh)
    admission_class = std::max(admission_class, AdmissionClass::kRefresh);
  const Lane lane = floods(reader, request, admission_class, now) ? Lane::kFlood : exchange.lane;
  const bool answers = admission_class == AdmissionClass::kChallenged;
  if (answers && lane == Lane::kFlood) admission_class = AdmissionClass::kChallengedFlood;
  Window* const window = server != nullptr ? &server->window(lane) : nullptr;
  const bool exempt = request.claim == Claim::kEmergency ||
                      (request.claim == Claim::kPreferred && lane != Lane::kFlood);
  Window* const limit =
      server != nullptr && is_bystander(*server, request, lane) ? nullptr : window;
  const Ruling ruling =
      exempt ? Ruling::kAdmitted : rule(rules, request, admission_class, limit, now);
  const bool admitted = ruling == Ruling::kAdmitted;
  if (!admitted && server != nullptr)
    ++(request.passes_anyway ? server->excess(lane).passed : server->excess(lane).shed);
  if (!admitted && !request.passes_anyway) return ruling;

  pending_.add(key, static_cast<uint8_t>(lane), is_unsheddable_work(request),
               enter(window, request, admitted, now));
  if (answers) {
    classes_.on_answer(exchange.keys, now);
  } else if (exchange.registers() || request.claim == Claim::kEmergency) {
    // A REGISTER's challenge may take another path. An emergency call has priority only once the
    // whole burst is judged, in which its next request may be.
    classes_.expect_answer({.call = exchange.keys.call}, now);
  }
  return ruling;
}

/// A 503 to a retransmission would end what the server is already doing. But a storm that passed
/// unchecked would go on for 32 s by its retransmissions alone, and a REGISTER can be made again
/// [AreCaughtThoughTheyPassedBeforeTheFirstResponse].
Admission::Ruling Admission::rule_on_retransmission(const Rules& rules, const Request& request,
                                                    Server& server, const Pending::Found& found,
                                                    Time now) {
  const Lane lane{found.entry.lane};
  Window& window = server.window(lane);
  if (!found.entry.answered && found.entry.retransmissions == 0) window.on_missed();
  // A slow far end has each request sent twice, and that is load. Other kinds are sent again only
  // when the server is far too late, and their places are then needed for probes [OfSlowTexts].
  if (!is_direct(lane)) window.enter_again(now);
  if (!rules.target || lane != Lane::kRegister || found.entry.answered ||
      request.claim >= Claim::kPreferred || request.passes_anyway ||
      !window.regrets(found.place, now) || server.light_loads.is_light(found.entry.lane)) {
    return Ruling::kAdmitted;
  }
  ++server.excess(lane).shed;
  classes_.on_answer(request.exchange.keys, now);  // so that its next attempt is a new one
  return Ruling::kAboveWindow;
}

Admission::Ruling Admission::rule(const Rules& rules, const Request& request,
                                  AdmissionClass admission_class, Window* window, Time now) {
  if (rules.target && window != nullptr && !window->has_room(admission_class, now)) {
    window->press();
    return Ruling::kAboveWindow;
  }
  if (!rules.register_rate || !request.exchange.registers() ||
      admission_class > AdmissionClass::kRefresh)
    return Ruling::kAdmitted;
  const Rate& rate =
      admission_class == AdmissionClass::kRefresh ? *rules.refresh_rate : *rules.register_rate;
  return register_ceiling_.admit(rate, request.exchange.transaction, now) ? Ruling::kAdmitted
                                                                          : Ruling::kAboveCeiling;
}

bool Admission::admit_connection(const net::Address& address, const net::Address& phone,
                                 bool passes_anyway, Time now) {
  Server* const server = find({address, 0});
  if (server == nullptr) return true;
  const bool known = classes_.knows(host_key(server->endpoint(), phone), now);
  for (const Lane lane : {Lane::kRegister, Lane::kInvite, Lane::kOther}) {
    if (server->window(lane).take_connection(known, now)) continue;
    server->window(lane).press();
    ++(passes_anyway ? server->syns.passed : server->syns.shed);
    return false;
  }
  return true;
}

void Admission::on_response(const Rules& rules, const Exchange& exchange,
                            const ResponseClass& response_class, Time now) {
  classes_.on_response({exchange.keys.call, rules.drops_syns ? exchange.keys.host : 0},
                       exchange.registers(), response_class.status, now);
  Server* const server = server_at(exchange.server, kMaxServers, rules, now);
  const std::optional<Pending::Found> found = pending_.answer(key_at_server(exchange), now);
  if (server == nullptr || !found) return;
  if (found->entry.unsheddable) server->light_loads.on_unsheddable_served();
  if (exchange.registers()) server->home_networks.on_answer(exchange.home);
  if (!found->has_place()) return;

  std::optional<Time> retransmitted;
  if (found->entry.retransmissions == 1) retransmitted = found->first_retransmitted();
  if (server->is_next_hop()) retransmitted = found->place.entered + kT1;
  const bool rescued =
      retransmitted && now >= *retransmitted && now - *retransmitted <= rules.aim();
  const Lane lane{found->entry.lane};
  server->window(lane).on_answer(found->place, rescued, now,
                                 is_direct(lane) ? &response_class : nullptr);
}

void Admission::tick_all(const Rules& rules, Time now) {
  if (ticking_.test_and_set()) return;
  if (now >= next_tick_.load()) {
    next_tick_ = (now / InFlight::kTick + 1) * InFlight::kTick;
    for (Server& server : std::span(servers_).first(size_)) server.tick(rules.aim(), now);
  }
  ticking_.clear();
}

}  // namespace sosgate
