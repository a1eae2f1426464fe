#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "sosgate/net/address.h"

namespace sosgate::net {

struct Prefix {
  Address first;
  Address last;

  /// `192.0.2.0/24`, `2001:db8::/32`, or one address. Refuses bits set beyond the length.
  static std::optional<Prefix> parse(std::string_view text);
};

/// IPv4 and IPv6 prefixes. An IPv6 prefix never holds an IPv4 address.
class PrefixSet {
 public:
  explicit PrefixSet(std::vector<Prefix> prefixes);

  bool empty() const { return v4_.empty() && v6_.empty(); }
  [[gnu::noinline]] bool contains(const Address& address) const;

 private:
  std::vector<Prefix> v4_;  // sorted and disjoint
  std::vector<Prefix> v6_;
};

}  // namespace sosgate::net
