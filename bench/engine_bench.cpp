// The engine alone, from a frame to its verdict or its finished response; and Sofia-SIP's parser.
#include <sofia-sip/msg.h>
#include <sofia-sip/sip.h>
#include <sofia-sip/sip_header.h>

#include "bench/measure.h"
#include "dataplane/worker.h"
#include "tests/support/gate.h"

namespace sosgate::bench {
namespace {

constexpr size_t kBatch = 256;  // timed together, then checked
constexpr size_t kPasses = 4;

/// The frames, laid out as in a pool of mbufs.
class Arena {
 public:
  explicit Arena(const Corpus& corpus) : corpus_(corpus), memory_(corpus.size() * kStride) {
    for (size_t n = 0; n < corpus.size(); ++n) {
      require(corpus[n].frames.size() == 1, "a sample is fragmented");
      sizes_.push_back(corpus[n].frames[0].size());
      std::copy_n(corpus[n].frames[0].data(), sizes_[n], &memory_[n * kStride]);
    }
  }

  Bytes frame(size_t index) const { return {&memory_[index * kStride], sizes_[index]}; }

  /// Nanoseconds for each `work(index)`. Every contender gets its frames prefetched as a worker
  /// does.
  template <typename Work, typename ReadsHeaders, typename Check>
  double time(size_t passes, Work work, ReadsHeaders reads_headers, Check check) const {
    constexpr size_t kBurst = dataplane::Worker::kBurst;
    Time total{};
    for (size_t batch = 0; batch < passes * corpus_.size(); batch += kBatch) {
      const size_t first = batch % corpus_.size();
      total += timed([&] {
        for (size_t burst = first; burst < first + kBatch; burst += kBurst) {
          for (size_t n = burst; n < burst + kBurst; ++n)
            dataplane::prefetch_start(frame(n).data());
          for (size_t n = burst; n < burst + kBurst; ++n) {
            const size_t later = n + dataplane::kPrefetchDistance;
            if (reads_headers() && later < burst + kBurst)
              dataplane::prefetch_headers(frame(later).data());
            work(n);
          }
        }
      });
      for (size_t n = first; n < first + kBatch; ++n) check(n, corpus_[n]);
    }
    return nanoseconds(total) / static_cast<double>(passes * corpus_.size());
  }

 private:
  static constexpr size_t kStride = 2368;

  const Corpus& corpus_;
  std::vector<uint8_t> memory_;
  std::vector<size_t> sizes_;
};

Figures sofia_parse(const Arena& arena) {
  constexpr size_t kHeaders = net::kEthernetSize + net::kIpv4Size + net::kUdpSize;
  std::array<bool, kBatch> parsed{};
  const auto work = [&](size_t n) {
    const std::string_view text = as_text(arena.frame(n).subspan(kHeaders));
    msg_t* message =
        msg_make(sip_default_mclass(), 0, text.data(), static_cast<ssize_t>(text.size()));
    const sip_t* sip = sip_object(message);
    parsed[n % kBatch] = sip != nullptr && sip->sip_request != nullptr && sip->sip_error == nullptr;
    msg_destroy(message);
  };
  return {{"ns", arena.time(
                     1, work, [] { return true; },
                     [&](size_t n, const Sample&) {
                       require(parsed[n % kBatch], "Sofia-SIP refused a message");
                     })}};
}

Figures decide(const Arena& arena, test::Gate& gate) {
  struct Result {
    Reason reason;
    size_t size;
    alignas(64) std::array<uint8_t, 1024> frame;
  };
  std::vector<Result> results(kBatch);
  const Snapshot& snapshot = gate.plane->publisher().current();
  const auto work = [&](size_t n) {
    Result& result = results[n % kBatch];
    net::Packet packet;
    net::parse_packet(arena.frame(n), packet);
    result.reason = gate.engine.decide(snapshot, packet, gate.now);
    if (fate_of(result.reason) != Fate::kAnswer) return;
    const net::ReplyFrames reply = gate.engine.frames(packet, 1500, false);
    result.size = reply.size(0);
    reply.write(0, result.frame.data());
  };
  const auto check = [&](size_t n, const Sample& sample) {
    const Result& result = results[n % kBatch];
    if (sample.service.empty())
      return require(result.reason == Reason::kOrdinary, "an ordinary call did not pass");
    const test::Frame frame(as_text(std::span(result.frame).first(result.size)));
    require(is_answer_to(sample, test::datagram_of({frame}).payload), "a response is wrong");
  };
  return {{"ns", arena.time(
                     kPasses, work, [&] { return gate.engine.has_headers(); }, check)}};
}

}  // namespace

void add_engine_benchmarks(const Effort& effort) {
  const auto emergencies = lazily([] { return Arena(emergency_invites()); });
  const auto ordinary = lazily([] { return Arena(ordinary_invites()); });
  const auto gate = lazily([] { return test::Gate(gate_config()); });
  add("engine/redirect", effort.rounds, [=] { return decide(emergencies(), gate()); });
  add("engine/pass", effort.rounds, [=] { return decide(ordinary(), gate()); });
  add("sofia/redirect", effort.rounds, [=] { return sofia_parse(emergencies()); });
  add("sofia/pass", effort.rounds, [=] { return sofia_parse(ordinary()); });
}

}  // namespace sosgate::bench
