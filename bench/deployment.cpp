#include "bench/deployment.h"

namespace sosgate::bench {
namespace {

constexpr size_t kLocationSize = 850;  // makes an INVITE 2.2 kB
constexpr size_t kEmergenciesInStreams = kCorpusSize / 100 + 1;

}  // namespace

Deployment::Deployment(uint32_t phones, bool v6)
    : phones_(phones),
      v6_(v6),
      gate_(deployed_config(phones)),
      telemetry_(test::must(control::Telemetry::create({}, gate_.plane->rcu(), 1))) {
  register_phones();
  open_connections();
}

void Deployment::register_phones() {
  control::RegistrationCache& registration_cache = *gate_.plane->registration_cache();
  Time learning{};
  for (uint32_t phone = 0; phone < phones_; ++phone) {
    const std::string headers = registration_of(phone, v6_);
    learning += timed([&] { registration_cache.learn(headers, address_of(phone, v6_), now()); });
  }
  require(registration_cache.counters().phones.get() == phones_, "a registration was not learned");
  costs_["learn_ns"] = nanoseconds(learning) / phones_;
  costs_["registration_bytes"] = (bytes_in_use() - bytes_before_) / phones_;
}

void Deployment::open_connections() {
  next_.assign(phones_, 1);
  dataplane::Worker::Setup setup = shared_wire().setup_for(0, gate_.plane->shared());
  setup.observer = telemetry_->observers()[0];
  ring_ = std::make_unique<CallRing>();
  ring_->attach(setup);
  const auto bytes_with = [&](uint32_t connections) {
    setup.streams.connections = connections;
    worker_.reset();
    worker_ = std::make_unique<dataplane::Worker>(setup);
    return bytes_in_use();
  };
  const double with_none = bytes_with(16);
  costs_["connection_bytes"] = (bytes_with(phones_) - with_none) / phones_;

  for (uint32_t phone = 0; phone < phones_;) {
    Corpus handshakes;
    for (; phone < phones_ && handshakes.size() < 2 * kCorpusSize; ++phone) {
      for (const Side side : kSides)
        handshakes.push_back({.frames = carrier_of(phone).open(side), .side = side});
    }
    serve(handshakes);
    unload(handshakes, 0);
  }
  require(worker_->counters().streams_unfinished.get() == 0, "a connection is not idle");
  // Each has two directions.
  const uint64_t evicted = worker_->counters().events.of(Event::kConnectionEvicted).get();
  costs_["evicted_percent"] = 100 * static_cast<double>(evicted) / 2 / phones_;
}

test::Carrier Deployment::carrier_of(uint32_t phone) const {
  test::Path path = v6_ ? test::Path::v6() : test::Path{};
  path.from = address_of(phone, v6_);
  return {.path = path, .tcp = true, .esp = test::Esp{}, .next = {next_[phone], 1}};
}

Corpus Deployment::draw_calls() {
  return invites({.v6 = v6_, .phones = phones_, .registered = true, .draw = ++draws_});
}

Corpus Deployment::draw_streams() {
  InviteShape shape{.v6 = v6_, .location_size = kLocationSize, .phones = phones_, .tcp = true};
  shape.draw = ++draws_;
  const Corpus emergencies = invites(shape, kEmergenciesInStreams);
  shape.emergency = false;
  shape.draw = ++draws_;
  Corpus corpus = invites(shape);
  for (size_t n = 0; n < kCorpusSize; n += 100) corpus[n] = emergencies[n / 100];
  for (Sample& sample : corpus) {
    test::Carrier carrier = carrier_of(sample.phone);
    sample.frames = carrier.write(sample.message);
    next_[sample.phone] = carrier.next[kAccess];
    require(sample.frames.size() == 2, "an INVITE is not in two segments");
  }
  return corpus;
}

Figures Deployment::serve(const Corpus& corpus) {
  ring_->empty();
  load(corpus, 0);
  const Time spent = timed([this] {
    // The clock runs fast, so that no rate is above a ceiling.
    while (worker_->poll(now()) != 0) ahead_ += std::chrono::microseconds(100);
  });
  return {{"ns", nanoseconds(spent) / static_cast<double>(corpus.size())},
          {"bytes", mean_frame_size(corpus)}};
}

Figures Deployment::time_calls(const Corpus& calls) {
  rest();
  Figures figures = serve(calls);
  unload(calls, 0);
  return figures;
}

Figures Deployment::time_streams(const Corpus& streams) {
  rest();
  const uint64_t emergencies = count(Reason::kReadOnly);
  const uint64_t others = count(Reason::kOrdinary);
  Figures figures = serve(streams);
  require(count(Reason::kReadOnly) - emergencies == kEmergenciesInStreams &&
              count(Reason::kOrdinary) - others == kCorpusSize - kEmergenciesInStreams,
          "a verdict is missing");
  unload_in_any_order(streams);
  return figures;
}

Figures Deployment::time_media(const Corpus& media) {
  rest();
  PriorityTable& priorities = *gate_.plane->shared().priorities;
  for (uint32_t n = 0; n < kCallsUp; ++n) {
    priorities.grant(priorities.key_of(address_of(n * (phones_ / kCallsUp)).address), n,
                     ExpiringSet::second_of(now()) + 30);
  }
  Figures figures = serve(media);
  unload(media, 0);
  return figures;
}

}  // namespace sosgate::bench
