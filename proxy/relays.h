#pragma once

#include <map>
#include <memory>
#include <set>

#include "proxy/relay.h"

namespace sosgate::proxy {

/// Owns the relays that are under way. It runs their timers, and frees them outside their
/// callbacks.
class Relays {
 public:
  void add(std::unique_ptr<Relay> relay) {
    Relay* added = relay.get();
    relay->on_change = [this, added] { changed_.insert(added); };
    changed_.insert(added);
    entries_.emplace(added, Entry{std::move(relay), Time::max()});
  }

  void tick(Time now) {
    settle_changes();
    while (!deadlines_.empty() && deadlines_.begin()->first <= now) {
      deadlines_.begin()->second->on_time(now);
      settle_changes();
    }
  }

  void on_hop_lost(const Flow& flow) {
    for (auto& [relay, entry] : entries_) relay->on_hop_lost(flow);
  }

  size_t size() const { return entries_.size(); }

 private:
  struct Entry {
    std::unique_ptr<Relay> relay;
    Time scheduled;
  };

  void settle_changes() {
    for (Relay* relay : changed_) {
      Time& scheduled = entries_.at(relay).scheduled;
      deadlines_.erase({scheduled, relay});
      if (relay->finished()) {
        entries_.erase(relay);
      } else {
        scheduled = relay->deadline();
        deadlines_.emplace(scheduled, relay);
      }
    }
    changed_.clear();
  }

  std::set<Relay*> changed_;
  std::set<std::pair<Time, Relay*>> deadlines_;
  std::map<Relay*, Entry> entries_;
};

}  // namespace sosgate::proxy
