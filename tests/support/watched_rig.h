#pragma once

#include <gtest/gtest.h>

#include "tests/support/carrier.h"
#include "tests/support/rig.h"
#include "tests/support/tracking.h"

namespace sosgate::test {

/// A rig that notes the notable verdicts, and which frames had priority.
class WatchedRig : Observer, dataplane::Pacer, public Rig {
 public:
  struct Seen {
    std::string call_id;
    Reason reason;
    std::string carried;
    uint16_t due;
    std::string path;
  };

  explicit WatchedRig(const std::string& config, const Tracking* tracking = nullptr)
      : Rig(config, 8192, 4096) {
    dataplane::Worker::Setup setup = wire->setup_for(0, plane->shared());
    if (tracking != nullptr) setup.shared = tracking->attached_to(setup.shared);
    setup.observer = this;
    setup.pacer = this;
    worker.emplace(setup);
  }
  WatchedRig(const WatchedRig&) = delete;
  WatchedRig& operator=(const WatchedRig&) = delete;
  ~WatchedRig() override { worker.reset(); }

  /// Expects each frame to leave the other port once, unchanged. Returns how many had priority.
  size_t cross(const FrameList& frames, Side from = kAccess) {
    urgent_ = 0;
    const Output output = send(frames, from);
    EXPECT_TRUE((from == kAccess ? output.core : output.access) == frames);
    EXPECT_EQ(output.core.size() + output.access.size(), frames.size());
    return urgent_;
  }
  void wait(Time time) {
    now += time;
    settle();
  }

  /// Those since the last call.
  std::vector<Seen> take_verdicts() { return std::exchange(seen_, {}); }
  std::vector<std::string> take_calls() {
    std::vector<std::string> calls;
    for (const Seen& each : take_verdicts())
      calls.push_back(each.call_id.substr(0, each.call_id.find('@')));
    return calls;
  }

 private:
  void on_verdict(const Snapshot& /*snapshot*/, MessageContext& request, Time /*now*/) override {
    const Verdict& verdict = request.verdict;
    seen_.push_back({std::string(request.message.headers().first<sip::kCallId>()), verdict.reason,
                     request.carried()->to_string(), verdict.due,
                     verdict.call != nullptr ? std::string(verdict.call->registration.path) : ""});
  }
  void before(size_t /*position*/) override {}
  void passes_first(const rte_mbuf* /*frame*/) override { ++urgent_; }

  std::vector<Seen> seen_;
  size_t urgent_ = 0;
};

/// Each framing besides plain UDP at least once, over IPv4 and IPv6, each for a phone of its own.
inline std::vector<Carrier> every_carrier() {
  std::vector<std::vector<Wrap>> nests{
      {}, {Wrap::kGtpU, Wrap::kErspan2}, {Wrap::kIpInIp, Wrap::kGre, Wrap::kVxlan}};
  for (int n = 0; n <= static_cast<int>(Wrap::kIpInIp); ++n)
    nests.push_back({static_cast<Wrap>(n)});
  const std::vector<std::optional<Esp>> shapes{{},
                                               Esp{},
                                               Esp{.icv = 16},
                                               Esp{.icv = 16, .iv = 8},
                                               Esp{.icv = 24},
                                               Esp{.icv = 32},
                                               Esp{.behind_nat = true}};
  std::vector<Carrier> all;
  for (const std::vector<Wrap>& tunnels : nests) {
    for (const std::optional<Esp>& esp : shapes) {
      for (const size_t kind : {0U, 1U, 2U, 3U}) {
        const size_t n = all.size() + 1;
        Path path = kind < 2 ? Path{} : Path::v6();
        path.from = endpoint(kind < 2 ? cat("198.18.", n / 250, '.', n % 250 + 1, ":41000")
                                      : cat("[2001:db8:1::", n, "]:41000"));
        if (kind % 2 == 1 || esp || !tunnels.empty())
          all.push_back({path, kind % 2 == 1, esp, tunnels});
      }
    }
  }
  return all;
}

}  // namespace sosgate::test
