#pragma once

#include <atomic>
#include <optional>
#include <span>
#include <vector>

#include "sosgate/overload/admission_classes.h"
#include "sosgate/overload/ceiling.h"
#include "sosgate/overload/pending.h"
#include "sosgate/overload/server.h"
#include "sosgate/priority/flood_guard.h"
#include "sosgate/reply/transaction.h"

namespace sosgate {

/// Admits as much new work to each server as keeps its first responses near the target delay, and
/// REGISTERs up to their ceiling. All workers and the proxy share one, without locks.
class Admission {
 public:
  static constexpr size_t kMaxServers = 256;
  /// With no guard named, a phone can address any number of servers that do not exist.
  static constexpr size_t kMaxUnproven = 64;
  static constexpr std::chrono::milliseconds kLongestTarget{2000};

  /// A snapshot carries these.
  struct Rules {
    Rules(const OverloadSettings& settings, bool named);

    /// Without a target, the windows only measure.
    Time aim() const { return target.value_or(kLongestTarget); }

    std::optional<Time> target;
    std::optional<Rate> register_rate;
    std::optional<Rate> refresh_rate;  // the same rate, from a deeper bucket
    bool drops_syns;
    bool guards_named;
  };

  /// What a request and its responses have in common.
  struct Exchange {
    net::Endpoint server;
    uint64_t transaction = 0;  // the same toward any server
    AdmissionClasses::Keys keys;
    Lane lane = Lane::kOther;     // unless its phone floods
    HomeNetworks::Name home = 0;  // of a REGISTER

    bool registers() const { return lane == Lane::kRegister; }
  };

  struct Request {
    Exchange exchange;
    uint64_t sender = 0;  // behind an SBC too, one phone
    enum class Claim : uint8_t {
      kNone,
      kRefresh,    // of a subscription, or of a registration that the cache has
      kPreferred,  // by its pool or its Resource-Priority: never refused, unless it floods
      kEmergency   // never refused; a ping too
    } claim = Claim::kNone;
    bool is_sheddable = true;    // a 503 can be sent to it
    bool passes_anyway = false;  // for that reason, or in monitor mode
    bool is_sure = false;        // its response is known to come this way
  };

  enum class Ruling : uint8_t { kAdmitted, kAboveWindow, kAboveCeiling };

  explicit Admission(size_t readers) : servers_(kMaxServers), senders_(readers) {}

  /// Nothing if a header is missing. `server` has the port 0 unless it is the proxy's next hop.
  std::optional<Exchange> exchange_of(const net::Endpoint& server, const net::Address& phone,
                                      const sip::Headers& message) const;

  /// Fills in whose a request is, and starts to fetch what `admit` reads.
  void receive(size_t reader, const net::Endpoint& server, const net::Address& phone,
               const reply::Transaction& transaction, const sip::Headers& headers,
               Request& request) const;
  Ruling admit(const Rules& rules, size_t reader, const Request& request, Time now);
  /// For a request in a dialog. It takes no place, but shows what the server is busy with.
  void note(const Exchange& exchange, Time now) {
    pending_.add(key_at_server(exchange), 0, true, {now});
  }
  bool admit_connection(const net::Address& address, const net::Address& phone, bool passes_anyway,
                        Time now);
  void on_response(const Rules& rules, const Exchange& exchange,
                   const ResponseClass& response_class, Time now);

  /// Each reader calls it as it goes. One of them does the work, and no other waits for it.
  void tick(const Rules& rules, Time now) {
    if (now >= next_tick_.load(std::memory_order_relaxed)) tick_all(rules, now);
  }

  std::span<const Server> servers() const { return {servers_.data(), size_.load()}; }

 private:
  /// Null if it is unknown, and `room` servers are known.
  Server* server_at(const net::Endpoint& endpoint, size_t room, const Rules& rules, Time now);
  [[gnu::noinline]] Server* add_server(const net::Endpoint& endpoint, size_t room,
                                       const Rules& rules, Time now);
  Server* find(const net::Endpoint& endpoint);
  static uint64_t key_at_server(const Exchange& exchange);
  uint64_t host_key(const net::Endpoint& server, const net::Address& phone) const;
  Exchange exchange_of(const net::Endpoint& server, const net::Address& phone,
                       const reply::Transaction& transaction) const;
  bool floods(size_t reader, const Request& request, AdmissionClass admission_class, Time now);
  [[gnu::noinline]] Ruling rule_on_retransmission(const Rules& rules, const Request& request,
                                                  Server& server, const Pending::Found& found,
                                                  Time now);
  /// `window` is null if no limit applies.
  Ruling rule(const Rules& rules, const Request& request, AdmissionClass admission_class,
              Window* window, Time now);
  [[gnu::noinline]] void tick_all(const Rules& rules, Time now);

  HashKey key_ = HashKey::random();
  std::vector<Server> servers_;
  std::atomic<size_t> size_{0};
  std::vector<FloodGuard> senders_;  // one for each reader
  alignas(64) std::atomic<Time> next_tick_{};
  std::atomic_flag ticking_;
  std::atomic_flag naming_;
  Pending pending_;
  AdmissionClasses classes_;
  Ceiling register_ceiling_;
};

}  // namespace sosgate
