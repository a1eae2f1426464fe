// The engine alone, from a frame to its verdict or its finished response; and Sofia-SIP's parser.
#include <sofia-sip/msg.h>
#include <sofia-sip/sip.h>
#include <sofia-sip/sip_header.h>

#include "bench/measure.h"
#include "dataplane/worker.h"
#include "tests/support/gate.h"

namespace sosgate::bench {
namespace {

constexpr size_t kPasses = 4;
constexpr size_t kBurst = dataplane::Worker::kBurst;

/// The frames, laid out as in a pool of mbufs.
class Arena {
 public:
  explicit Arena(const Corpus& corpus)
      : corpus_(corpus), memory_(corpus.size()), sizes_(corpus.size()) {}

  uint8_t* start(size_t index) { return memory_[index].data(); }
  Bytes frame(size_t index) { return {start(index), sizes_[index]}; }
  void resize(size_t index, size_t size) { sizes_[index] = size; }

  /// Nanoseconds for each frame. Each pass starts from fresh copies; `work(first)` serves a burst.
  template <typename Work, typename Check>
  double time(size_t passes, Work work, Check check) {
    Time total{};
    for (size_t pass = 0; pass < passes; ++pass) {
      for (size_t n = 0; n < corpus_.size(); ++n) {
        require(corpus_[n].frames.size() == 1, "a sample is fragmented");
        resize(n, corpus_[n].frames[0].size());
        std::copy_n(corpus_[n].frames[0].data(), sizes_[n], start(n));
      }
      total += timed([&] {
        for (size_t first = 0; first < corpus_.size(); first += kBurst) work(first);
      });
      for (size_t n = 0; n < corpus_.size(); ++n) check(n, corpus_[n]);
    }
    return nanoseconds(total) / static_cast<double>(passes * corpus_.size());
  }

 private:
  struct alignas(64) Buffer : std::array<uint8_t, 2368> {};

  const Corpus& corpus_;
  std::vector<Buffer> memory_;
  std::vector<size_t> sizes_;
};

bool sofia_parses(std::string_view text) {
  msg_t* message =
      msg_make(sip_default_mclass(), 0, text.data(), static_cast<ssize_t>(text.size()));
  const sip_t* sip = sip_object(message);
  const bool parsed = sip != nullptr && sip->sip_request != nullptr && sip->sip_error == nullptr;
  msg_destroy(message);
  return parsed;
}

/// As in a worker, a response is written over its request.
Figures decide(Arena& arena, test::Gate& gate) {
  std::vector<Reason> verdicts(kCorpusSize, Reason::kMalformed);
  const Snapshot& snapshot = gate.plane->publisher().current();
  constexpr size_t kContexts = Engine::kMaxContexts;
  const auto contexts = std::make_unique<std::array<MessageContext, kContexts>>();
  std::array<framing::Contents, kContexts> contents;
  const auto open = [&](size_t first, size_t end_of_burst) {
    for (size_t n = 0; n < kContexts; ++n) {
      if (first + kContexts < end_of_burst)
        framing::prefetch_start(arena.frame(first + n + kContexts));
      framing::read_frame(snapshot.scope(kAccess), arena.frame(first + n), contents[n]);
      (*contexts)[n].open(contents[n]);
    }
  };
  const auto close = [&](size_t first) {
    for (size_t n = 0; n < kContexts; ++n) {
      const Verdict& verdict = (*contexts)[n].verdict;
      verdicts[first + n] = verdict.reason;
      if (fate_of(verdict.reason) != Fate::kAnswer) continue;
      const net::ReplyFrames reply = (*contexts)[n].reply(verdict.transaction, 1500, false);
      arena.resize(first + n, reply.size(0));
      reply.write(0, arena.start(first + n));
    }
  };
  const auto work = [&](size_t burst) {
    specialised([&, burst] {
      for (size_t n = 0; n < kContexts; ++n) framing::prefetch_start(arena.frame(burst + n));
      for (size_t first = burst; first < burst + kBurst; first += kContexts) {
        open(first, burst + kBurst);
        gate.engine.decide(snapshot, *contexts, gate.now);
        close(first);
      }
    });
  };
  const auto check = [&](size_t n, const Sample& sample) {
    if (sample.service.empty())
      return require(verdicts[n] == Reason::kOrdinary, "an ordinary call did not pass");
    const test::Frame frame(as_text(arena.frame(n)));
    require(is_answer_to(sample, test::datagram_of({frame}).payload), "a response is wrong");
  };
  return {{"ns", arena.time(kPasses, work, check)}};
}

}  // namespace

Figures time_sofia(const Corpus& corpus) {
  size_t parsed = 0;
  const Time spent = timed([&] {
    for (size_t n = 0; n < corpus.size(); ++n) {
      const std::string& next = corpus[(n + 1) % corpus.size()].message;
      for (size_t at = 0; at < next.size(); at += 64) prefetch(&next[at]);
      parsed += sofia_parses(corpus[n].message) ? 1U : 0U;
    }
  });
  require(parsed == corpus.size(), "Sofia-SIP refused a message");
  return {{"ns", nanoseconds(spent) / static_cast<double>(corpus.size())}};
}

void add_engine_benchmarks(const Effort& effort) {
  const auto emergencies = lazily([] { return Arena(emergency_invites()); });
  const auto ordinary = lazily([] { return Arena(ordinary_invites()); });
  const auto gate = lazily([] { return test::Gate(gate_config()); });
  add_together(effort.paired_rounds,
               {{"engine/redirect", [=] { return decide(emergencies(), gate()); }},
                {"sofia/redirect", [] { return time_sofia(emergency_invites()); }}});
  add_together(effort.paired_rounds,
               {{"engine/pass", [=] { return decide(ordinary(), gate()); }},
                {"sofia/pass", [] { return time_sofia(ordinary_invites()); }}});
}

}  // namespace sosgate::bench
