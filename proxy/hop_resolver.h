#pragma once

#include <memory>

#include "control/routing/routing.h"
#include "control/status.h"
#include "proxy/leg.h"
#include "sipstack/resolver.h"

namespace sosgate::proxy {

/// The addresses of a role's configured hops, as they are known at this moment.
class HopResolver {
 public:
  explicit HopResolver(const sip::Listener& listener) : listener_(listener) {}

  /// Has the names among `hops` looked up, now and whenever they expire.
  void follow(const std::vector<const Hop*>& hops, const std::vector<net::Endpoint>& servers);
  /// Takes over what has been found since. True if that is news.
  bool refresh();
  /// Whether each name among `hops` has been looked up once, with whatever result.
  bool has_tried(const std::vector<const Hop*>& hops) const;

  /// By SRV priority; among equals by weight, in an order that `call` picks (RFC 2782).
  std::vector<Flow> flows_of(const Hop& hop, uint64_t call = 0) const;
  /// For a URI that a peer wrote. A name is known only if a configured hop has it.
  std::vector<Flow> flows_of(std::string_view uri) const;

  control::Json status() const;

 private:
  std::vector<Flow> in_order(const sipstack::Resolver::Answer& answer, uint64_t call) const;

  const sip::Listener& listener_;
  std::unique_ptr<sipstack::Resolver> resolver_;  // only once there is a name
  std::shared_ptr<const sipstack::Resolver::Answers> answers_ =
      std::make_shared<sipstack::Resolver::Answers>();
};

}  // namespace sosgate::proxy
