#pragma once

#include "proxy/hop_monitor.h"
#include "proxy/hop_resolver.h"
#include "proxy/profile.h"

namespace sosgate::proxy {

/// A role's configured hops, with their addresses and their health. After a reload the old profile
/// stays in force until the new one's names have been looked up.
class HopSet {
 public:
  HopSet(const sip::Listener& listener, Profile::Of profile_of,
         const std::shared_ptr<const Routing>& routing, HopMonitor::OnLost on_lost)
      : resolver(listener),
        monitor(std::move(on_lost)),
        profile_of_(profile_of),
        profile_(profile_of(routing)) {}

  /// Before the role listens. It blocks for a few seconds at most.
  void await_names();
  void follow(Stack& stack, const std::shared_ptr<const Routing>& routing);
  /// Takes over what DNS has found, and sends the probes that are due.
  void tick(Stack& stack);
  void watch(Stack& stack);

  const Profile& profile() const { return profile_; }
  bool is_alive(const Hop& hop) const;

  HopResolver resolver;
  HopMonitor monitor;

 private:
  void follow_names(Stack& stack);

  Profile::Of profile_of_;
  Profile profile_;
  std::optional<Profile> coming_;
  Time coming_since_{};
};

}  // namespace sosgate::proxy
