#include "control/observe/overload_watch.h"

#include <utility>

#include "sosgate/base/status.h"

namespace sosgate::control {

std::vector<std::string> OverloadWatch::look(const Admission& admission) {
  using State = Limiter::State;
  constexpr std::array<std::string_view, Limiter::kStateNames.size()> kNews{
      "", "keeps up again", "is overloaded", "does not answer",
      "is not heard to answer, so nothing is shed: do its responses take another path?"};
  constexpr std::array kKinds{"REGISTERs", "INVITEs", "other requests"};
  const std::span<const Server> servers = admission.servers();
  seen_.resize(servers.size());
  std::vector<std::string> lines;
  for (size_t n = 0; n < servers.size(); ++n) {
    for (const Lane lane : {Lane::kRegister, Lane::kInvite, Lane::kOther}) {
      const Window::Figures figures = servers[n].window(lane).figures();
      const State before = std::exchange(seen_[n][static_cast<size_t>(lane)], figures.state);
      if (figures.state == before || (before == State::kStarting && figures.state == State::kCalm))
        continue;
      lines.push_back(cat(servers[n].to_string(), ", for ", kKinds[static_cast<size_t>(lane)], ", ",
                          kNews[static_cast<size_t>(figures.state)]));
    }
  }
  return lines;
}

}  // namespace sosgate::control
