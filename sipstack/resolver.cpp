#include "sipstack/resolver.h"

#include <pthread.h>

#include <utility>

#include "sipstack/dns_channel.h"
#include "sosgate/base/status.h"
#include "sosgate/base/time.h"
#include "sosgate/sip/uri.h"

namespace sosgate::sipstack {
namespace {

using sip::HostName;
using sip::Transport;

/// A name is looked up again after the least TTL of its records, within these.
constexpr std::chrono::seconds kSoonest{2};
constexpr std::chrono::seconds kLatest{60};
constexpr std::chrono::milliseconds kFirstAnswerTimeout{500};
constexpr size_t kMaxPlaces = 16;

/// One name: its lookups, and what the last good ones found.
class Lookup {
 public:
  Lookup(HostName name, Resolver::Log log) : name_(std::move(name)), log_(log) {}

  void start(DnsChannel& channel, const std::vector<int>& families) {
    channel_ = &channel;
    families_ = families;
    began_ = monotonic_now();
    busy_ = true;
    fresh_ = true;
    may_try_tcp_ = has_records_ = false;
    ttl_ = kLatest;
    name_.port != 0 ? use_host() : ask_for_services(named_transport());
  }

  /// Starts from what is known of the same host under another port or transport.
  void inherit(const Lookup& other) {
    if (other.name_.host != name_.host || !other.answer_) return;
    inherited_ = other.answer_->places;
    for (Resolver::Place& place : inherited_) {
      if (name_.port != 0) place.flow.peer.port = name_.port;
      place.flow.transport = name_.transport.value_or(place.flow.transport);
    }
  }

  /// A first lookup that drags on gives what it has.
  void settle_for_now() {
    if (!busy_ || monotonic_now() - began_ < kFirstAnswerTimeout ||
        (answer_ && !answer_->places.empty()))
      return;
    const bool fresh = fresh_;
    std::vector<Resolver::Place> found = places();
    fresh_ = fresh;
    if (found.empty()) found = inherited_;
    if (!found.empty()) answer_ = {std::move(found), true};
  }

  bool is_busy() const { return busy_; }
  bool is_due() const { return !busy_ && monotonic_now() >= due_; }
  /// Its callbacks will not come.
  void abandon() { busy_ = false, due_ = {}; }
  const std::optional<Resolver::Answer>& answer() const { return answer_; }

 private:
  using Outcome = DnsChannel::Outcome;
  using Services = std::vector<DnsChannel::Service>;

  /// Of one host in one family.
  struct Addresses {
    std::vector<net::Address> last_good;
    Outcome outcome = Outcome::kFailed;
  };

  Transport named_transport() const { return name_.transport.value_or(Transport::kUdp); }

  void ask_for_services(Transport transport) {
    channel_->find_services(
        cat("_sip._", name_of(transport), '.', name_.host),
        [this, transport](Outcome outcome, const Services& services, std::chrono::seconds ttl) {
          if (outcome == Outcome::kFound) ttl_ = std::min(ttl_, ttl);
          on_services(outcome, services, transport);
        });
  }

  void on_services(Outcome outcome, const Services& services, Transport transport) {
    may_try_tcp_ = transport == Transport::kUdp && !name_.transport;
    has_records_ |= outcome == Outcome::kFound;
    if (outcome == Outcome::kFound) return use(services, transport);
    fresh_ &= outcome != Outcome::kFailed;
    // Not knowing is no reason to leave the records for others, or for the bare host.
    if (!fresh_ && !services_.empty() && !(may_try_tcp_ && transport_ == Transport::kTcp))
      return use(services_, transport_);
    if (std::exchange(may_try_tcp_, false)) return ask_for_services(Transport::kTcp);
    has_records_ ? use({}, transport) : use_host();
  }

  void use_host() {
    use({{name_.host, name_.port != 0 ? name_.port : sip::kDefaultPort}}, named_transport());
  }

  void use(Services services, Transport transport) {
    std::stable_sort(services.begin(), services.end(),
                     [](const auto& a, const auto& b) { return a.priority < b.priority; });
    services.resize(std::min(services.size(), kMaxPlaces));
    trial_ = std::move(services);
    trial_transport_ = transport;
    awaited_ = 1;
    for (const DnsChannel::Service& service : trial_) {
      for (const int family : families_) {
        ++awaited_;
        channel_->find_addresses(
            service.host, family,
            [this, &known = hosts_[service.host][family]](Outcome outcome, const auto& addresses,
                                                          std::chrono::seconds ttl) {
              known.outcome = outcome;
              if (outcome == Outcome::kFound)
                known.last_good = addresses, ttl_ = std::min(ttl_, ttl);
              if (--awaited_ == 0) conclude();
            });
      }
    }
    if (--awaited_ == 0) conclude();
  }

  std::vector<Resolver::Place> places() {
    std::vector<Resolver::Place> all;
    fresh_ &= !trial_.empty();
    for (const DnsChannel::Service& service : trial_) {
      std::map<int, Addresses>& host = hosts_[service.host];
      const bool found = std::any_of(host.begin(), host.end(), [](const auto& each) {
        return each.second.outcome == Outcome::kFound;
      });
      fresh_ &= found;
      const size_t first = all.size();
      for (auto& [family, known] : host) {
        if (found && known.outcome == Outcome::kNone) known.last_good.clear();
        std::sort(known.last_good.begin(), known.last_good.end());
        for (const net::Address& address : known.last_good)
          all.push_back({{{address, service.port}, trial_transport_}, service.priority});
      }
      for (size_t n = first; n < all.size(); ++n)
        all[n].weight = service.weight / static_cast<double>(all.size() - first);
    }
    all.resize(std::min(all.size(), kMaxPlaces));
    return all;
  }

  void conclude() {
    // The records for UDP may lead nowhere, or say that it is not served (RFC 2782).
    if (const bool fresh = fresh_; std::exchange(may_try_tcp_, false) && places().empty()) {
      fresh_ = fresh;
      return ask_for_services(Transport::kTcp);
    }
    const bool was_fresh = !answer_ || answer_->fresh;
    if (!answer_) answer_ = {inherited_};
    if (std::vector<Resolver::Place> found = places(); !found.empty()) {
      answer_->places = std::move(found);
      services_ = trial_;
      transport_ = trial_transport_;
    }
    std::erase_if(hosts_, [&](const auto& host) {
      return std::none_of(services_.begin(), services_.end(),
                          [&](const DnsChannel::Service& each) { return each.host == host.first; });
    });
    answer_->fresh = fresh_;
    if (fresh_ && !was_fresh) log_(cat("the name ", name_.host, " resolves again"));
    if (!fresh_ && was_fresh) {
      log_(cat("cannot resolve all of ", name_.host, "; ", answer_->places.size(),
               " known addresses stay in use"));
    }
    due_ = monotonic_now() + (fresh_ ? std::max(ttl_, kSoonest) : kSoonest);
    busy_ = false;
  }

  HostName name_;
  Resolver::Log log_;
  std::optional<Resolver::Answer> answer_;
  Services services_;  // that gave it
  Transport transport_ = Transport::kUdp;
  std::map<std::string, std::map<int, Addresses>> hosts_;
  std::vector<Resolver::Place> inherited_;
  Time began_{};
  Time due_{};
  // Of the lookup that is under way.
  DnsChannel* channel_ = nullptr;
  std::vector<int> families_;
  Services trial_;
  Transport trial_transport_ = Transport::kUdp;
  bool may_try_tcp_ = false;
  bool has_records_ = false;
  size_t awaited_ = 0;
  std::chrono::seconds ttl_{};
  bool busy_ = false;
  bool fresh_ = false;
};

Lookup& lookup_for(const HostName& name, std::map<HostName, Lookup>& lookups, Resolver::Log log) {
  const auto [place, is_new] = lookups.try_emplace(name, name, log);
  if (is_new) {
    for (const auto& [other_name, other] : lookups) place->second.inherit(other);
  }
  return place->second;
}

}  // namespace

Resolver::Resolver(Log log)
    : log_(log), thread_([this](const std::stop_token& stop) { serve(stop); }) {}

void Resolver::ask(Questions questions) {
  const std::scoped_lock lock(mutex_);
  questions_ = std::move(questions);
}

std::shared_ptr<const Resolver::Answers> Resolver::answers() const {
  const std::scoped_lock lock(mutex_);
  return answers_;
}

void Resolver::serve(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "resolver");
  std::map<HostName, Lookup> lookups;
  std::vector<net::Endpoint> servers;
  std::optional<DnsChannel> channel;
  while (!stop.stop_requested()) {
    const Questions questions = [this] {
      const std::scoped_lock lock(mutex_);
      return questions_;
    }();
    if (std::exchange(servers, questions.servers) != questions.servers) {
      channel.reset();
      for (auto& [name, lookup] : lookups) lookup.abandon();
    }
    std::erase_if(lookups, [&](const auto& each) {
      return !each.second.is_busy() && !questions.names.contains(each.first);
    });
    Answers answers;
    for (const HostName& name : questions.names) {
      Lookup& lookup = lookup_for(name, lookups, log_);
      lookup.settle_for_now();
      if (lookup.is_due())
        lookup.start(channel ? *channel : channel.emplace(servers), questions.families);
      if (lookup.answer()) answers[name] = *lookup.answer();
    }
    if (const std::scoped_lock lock(mutex_); answers != *answers_)
      answers_ = std::make_shared<Answers>(std::move(answers));
    if (std::any_of(lookups.begin(), lookups.end(),
                    [](const auto& each) { return each.second.is_busy(); })) {
      channel->wait(std::chrono::milliseconds(20));
    } else {
      channel.reset();  // the next one reads the system's settings anew
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
  }
}

}  // namespace sosgate::sipstack
