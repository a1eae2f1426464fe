// A worker on INVITEs as handsets send them, from a million connections; and Sofia-SIP's parser.
#include <random>

#include "bench/station.h"
#include "control/observe/observatory.h"
#include "tests/support/carrier.h"

namespace sosgate::bench {
namespace {

constexpr uint32_t kConnections = 1'000'000;
constexpr size_t kLocationSize = 850;  // makes an INVITE 2.2 kB

class Handsets {
 public:
  Handsets()
      : gate_(gate_config("", R"(<include file=")" SOSGATE_WORLD_LISTS R"("/>)")),
        observatory_(test::must(control::Observatory::create({}, gate_.plane->rcu(), 1))),
        messages_(invites({.emergency = false, .location_size = kLocationSize})),
        next_(kConnections, 1) {
    const Corpus emergencies = invites({.location_size = kLocationSize}, kCorpusSize / 100 + 1);
    for (size_t n = 0; n < kCorpusSize; n += 100) messages_[n] = emergencies[n / 100];

    dataplane::Worker::Setup setup = shared_wire().setup_for(0, gate_.plane->shared());
    setup.observer = observatory_->observers()[0];
    setup.streams.connections = 16;
    const double with_none = bytes_with(setup);
    worker_.reset();
    setup.streams.connections = kConnections;
    bytes_with(setup);
    for (uint32_t first = 0; first < kConnections; first += kCorpusSize) open_some(first);
    require(worker_->counters().streams_unfinished.get() == 0, "a connection is not idle");
    bytes_each_ = (bytes_in_use() - with_none) / kConnections;
    // Of both directions together.
    evicted_ =
        static_cast<double>(worker_->counters().events.of(Event::kConnectionEvicted).get()) / 2;
  }

  /// For each message. Every round draws other connections, so that their entries are in no cache.
  Figures time() {
    Corpus corpus(kCorpusSize);
    for (size_t n = 0; n < kCorpusSize; ++n) {
      const auto phone = static_cast<uint32_t>(random_() % kConnections);
      test::Carrier carrier = carrier_of(phone);
      corpus[n].frames = carrier.write(messages_[n].message);
      next_[phone] = carrier.next[kAccess];
      require(corpus[n].frames.size() == 2, "an INVITE is not in two segments");
    }
    const uint64_t emergencies = count(Reason::kReadOnly);
    const uint64_t others = count(Reason::kOrdinary);
    load(corpus, 0);
    const Time spent = timed([this] { serve(); });
    require(count(Reason::kReadOnly) - emergencies == kCorpusSize / 100 + 1 &&
                count(Reason::kOrdinary) - others == kCorpusSize - kCorpusSize / 100 - 1,
            "a verdict is missing");
    unload_in_any_order(corpus);
    return {{"ns", nanoseconds(spent) / kCorpusSize},
            {"bytes_each", bytes_each_},
            {"evicted_percent", 100 * evicted_ / kConnections}};
  }

  Figures time_sofia() const {
    size_t parsed = 0;
    const Time spent = timed([&] {
      for (size_t n = 0; n < kCorpusSize; ++n) {
        const std::string& next = messages_[(n + 1) % kCorpusSize].message;
        for (size_t at = 0; at < next.size(); at += 64) prefetch(&next[at]);
        parsed += sofia_parses(messages_[n].message) ? 1U : 0U;
      }
    });
    require(parsed == kCorpusSize, "Sofia-SIP refused a message");
    return {{"ns", nanoseconds(spent) / kCorpusSize}};
  }

 private:
  test::Carrier carrier_of(uint32_t phone) const {
    return {
        .path = {address_of(phone)}, .tcp = true, .esp = test::Esp{}, .next = {next_[phone], 1}};
  }
  uint64_t count(Reason reason) const { return worker_->counters().reasons.of(reason).get(); }

  double bytes_with(const dataplane::Worker::Setup& setup) {
    worker_ = std::make_unique<dataplane::Worker>(setup);
    return bytes_in_use();
  }

  void serve() {
    while (worker_->poll(monotonic_now()) != 0) {
    }
  }

  void open_some(uint32_t first) {
    Corpus handshakes;
    for (uint32_t phone = first; phone < std::min<size_t>(first + kCorpusSize, kConnections);
         ++phone) {
      for (const Side side : kSides)
        handshakes.push_back({.frames = carrier_of(phone).open(side), .side = side});
    }
    load(handshakes, 0);
    serve();
    unload(handshakes, 0);
  }

  test::Gate gate_;
  std::unique_ptr<control::Observatory> observatory_;
  Corpus messages_;
  std::vector<uint32_t> next_;
  std::unique_ptr<dataplane::Worker> worker_;
  std::mt19937 random_{1};
  double bytes_each_ = 0;
  double evicted_ = 0;
};

}  // namespace

void add_stream_benchmarks(const Effort& effort) {
  const auto handsets = lazily([] { return Handsets(); });
  add_together(effort.paired_rounds, {{"stream/worker", [=] { return handsets().time(); }},
                                      {"sofia/stream", [=] { return handsets().time_sofia(); }}});
}

}  // namespace sosgate::bench
