#pragma once

#include <map>
#include <string>
#include <vector>

#include "sosgate/net/address.h"

namespace sosgate::proxy {

/// The P-CSCFs that have registered a phone through a transit proxy, the latest first.
class PcscfPool {
 public:
  using Addresses = std::vector<net::Address>;

  /// `host` is the name in its Path; empty if that has none.
  void note(const net::Address& pcscf, const std::string& host) {
    if (by_name_.size() > kMaxNames) by_name_.clear();
    put_first(pcscf, all_);
    if (!host.empty()) put_first(pcscf, by_name_[host]);
  }

  const Addresses& all() const { return all_; }
  /// Null if there is none.
  const Addresses* named(const std::string& host) const {
    const auto found = by_name_.find(host);
    return found == by_name_.end() ? nullptr : &found->second;
  }

 private:
  static constexpr size_t kMaxAddresses = 256;
  static constexpr size_t kMaxNames = 4096;

  static void put_first(const net::Address& pcscf, Addresses& pool) {
    std::erase(pool, pcscf);
    pool.insert(pool.begin(), pcscf);
    if (pool.size() > kMaxAddresses) pool.pop_back();
  }

  Addresses all_;
  std::map<std::string, Addresses> by_name_;
};

}  // namespace sosgate::proxy
