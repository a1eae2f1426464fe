#include "tests/support/fake_network.h"

#include <utility>

namespace sosgate::test {

using sip::Flow;
using sip::Transport;

struct FakeNetwork::Connection {
  uint64_t number = 0;
  std::array<Host*, 2> hosts{};
  std::array<net::Endpoint, 2> places;
  Time last_arrival{};
  bool broken = false;
};

class FakeNetwork::Host final : public sipstack::Network {
 public:
  Host(FakeNetwork& all, const net::Endpoint& place) : all_(all), place_(place) {}

  Time now() const override { return all_.now_; }

  void receive(User& user) override {
    for (; !inbox_.empty(); inbox_.pop_front()) inbox_.front()(user);
  }
  void flush(User& /*user*/) override {}
  Figures figures() const override { return {}; }

  uint64_t connection_to(const net::Endpoint& peer) const override {
    const auto found = connections_.find(peer.to_string());
    return found == connections_.end() ? 0 : found->second->number;
  }

  bool has_accepted(const net::Endpoint& peer) const override {
    const auto found = connections_.find(peer.to_string());
    return found != connections_.end() && found->second->hosts[1] == this;
  }

  void disconnect(const net::Endpoint& peer) override {
    if (const auto found = connections_.find(peer.to_string()); found != connections_.end())
      cut(*found->second);
  }

  void send(const Flow& to, std::string_view text, Time /*timeout*/) override {
    if (all_.on_sent) all_.on_sent(place_, text);
    const std::string name = to.peer.to_string();
    const auto listener = all_.hosts_.find(name);
    if (listener == all_.hosts_.end() && !(to.is_reliable() && connections_.contains(name))) {
      return all_.after({}, [this, to] {
        inbox_.emplace_back([to](User& user) { user.on_failure(to, false); });
      });
    }
    if (!to.is_reliable()) return send_datagram(*listener->second, std::string(text));
    if (!connections_.contains(name)) connect(*listener->second);
    const std::shared_ptr<Connection> connection = connections_.at(name);
    const size_t own = connection->hosts[0] == this ? 0 : 1;
    Time& arrival = connection->last_arrival;
    arrival = std::max(arrival, now() + delay_to(*connection->hosts[1 - own]));
    all_.after(arrival - now(), [connection, own, text = std::string(text)] {
      if (!connection->broken)
        connection->hosts[1 - own]->take(text, {connection->places[own], Transport::kTcp});
    });
  }

 private:
  /// Each link has its own, so that the order in which a host serves its peers does not matter.
  double draw_for(const Host& peer) {
    const uint64_t link =
        net::hash_of(place_.address, net::hash_of(peer.place_.address, all_.seed_));
    return std::uniform_real_distribution<>()(dice_.try_emplace(&peer, link).first->second);
  }
  Time part_of(Time time, const Host& peer) {
    return std::chrono::duration_cast<Time>(time * draw_for(peer));
  }
  Time delay_to(const Host& peer) { return part_of(all_.faults_.most_delay, peer); }

  void take(const std::string& text, const Flow& source) {
    inbox_.emplace_back([=, this](User& user) {
      if (all_.on_read) all_.on_read(place_, text);
      user.on_message(text, source, false);
    });
  }

  void send_datagram(Host& peer, const std::string& text) {
    for (int copies = draw_for(peer) < all_.faults_.doubling ? 2 : 1; copies > 0; --copies) {
      if (draw_for(peer) >= all_.faults_.loss)
        all_.after(delay_to(peer), [&peer, text, this] { peer.take(text, {place_}); });
    }
  }

  void connect(Host& peer) {
    const auto connection = std::make_shared<Connection>(
        Connection{++all_.connections_,
                   {this, &peer},
                   {net::Endpoint{place_.address, next_port_++}, peer.place_}});
    for (const size_t side : {0U, 1U})
      connection->hosts[side]->connections_[connection->places[1 - side].to_string()] = connection;
    const Time life = all_.faults_.connection_life;
    if (life == Time{}) return;
    all_.after(life / 4 + part_of(life * 3 / 4, peer), [connection, this] { cut(*connection); });
  }

  void cut(Connection& connection) {
    if (std::exchange(connection.broken, true)) return;
    ++all_.broken_;
    for (const size_t side : {0U, 1U}) connection.hosts[side]->lose(connection.places[1 - side]);
  }

  void lose(const net::Endpoint& peer) {
    inbox_.emplace_back([this, peer](User& user) {
      connections_.erase(peer.to_string());
      user.on_failure({peer, Transport::kTcp}, true);
    });
  }

  FakeNetwork& all_;
  net::Endpoint place_;
  uint16_t next_port_ = 20'000;
  std::deque<std::function<void(User&)>> inbox_;
  std::map<std::string, std::shared_ptr<Connection>> connections_;
  std::map<const Host*, std::mt19937_64> dice_;
};

std::unique_ptr<sipstack::Network> FakeNetwork::add_host(const net::Endpoint& place) {
  auto host = std::make_unique<Host>(*this, place);
  hosts_[place.to_string()] = host.get();
  return host;
}

void FakeNetwork::advance(Time time) {
  const Time end = now_ + time;
  while (!events_.empty() && events_.begin()->first <= end) {
    const auto event = events_.extract(events_.begin());
    now_ = event.key();
    event.mapped()();
  }
  now_ = end;
}

}  // namespace sosgate::test
