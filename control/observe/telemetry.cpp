#include "control/observe/telemetry.h"

#include <absl/strings/escaping.h>
#include <nlohmann/json.hpp>

#include "control/observe/decision.h"
#include "sosgate/base/status.h"
#include "sosgate/net/packet.h"

namespace sosgate::control {

struct Telemetry::Trace {
  uint64_t reasons = 0;  // a bit for each; none for all
  net::PrefixSet sources{{}};
  bool emergencies_only = false;
  std::atomic<int64_t> left{0};
  std::atomic<uint64_t> lost{0};

  bool wants(Reason reason) const { return (reasons >> static_cast<int>(reason) & 1) != 0; }
  bool takes(Bytes frame, const MessageContext* held, Reason reason) {
    net::Packet packet;
    return left.load(std::memory_order_relaxed) > 0 &&
           (reasons == 0 || wants(reason) || (held != nullptr && wants(held->verdict.counted()))) &&
           (!emergencies_only ||
            (held != nullptr && (held->verdict.call != nullptr || held->verdict.urgent))) &&
           (sources.empty() || (held != nullptr && sources.contains(held->source.address)) ||
            (net::parse_packet(frame, packet) == net::Framing::kIp &&
             sources.contains(packet.source))) &&
           left.fetch_sub(1) > 0;
  }
};

class Telemetry::ReaderObserver final : public Observer {
 public:
  ReaderObserver(Recorder* recorder, size_t reader) : recorder_(recorder), reader_(reader) {}

  void on_verdict(const Snapshot& snapshot, MessageContext& request, Time now) override {
    const Reason reason = request.verdict.reason;
    if (request.verdict.call != nullptr) {
      tally.add(snapshot.lists, *request.verdict.call, reason);
      if (request.carried() != nullptr) tally.add(*request.carried(), request.verdict.due);
    }
    if (recorder_ != nullptr && (request.verdict.call != nullptr || request.verdict.urgent) &&
        !push_decision(recorder_->queue(reader_), &request, reason, snapshot, now)) {
      recorder_->count_lost();
    }
  }

  void on_frame(const Snapshot& snapshot, Bytes frame, size_t index, MessageContext* held,
                Reason reason, Time now) override {
    Trace* running = trace.load(std::memory_order_acquire);
    if (index == 0 || running == nullptr)
      following_ = running != nullptr && running->takes(frame, held, reason);
    if (following_ &&
        !push_decision(*traced, index == 0 ? held : nullptr,
                       index == 0 ? reason : Reason::kFragmentJoined, snapshot, now, frame)) {
      ++running->lost;
    }
  }

  void follow(Trace* next) {
    trace.store(next);
    wants_frames_.store(next != nullptr);
  }

  Tally tally;
  std::optional<ByteQueue> traced;  // from the first trace on
  std::atomic<Trace*> trace{nullptr};

 private:
  Recorder* recorder_;
  size_t reader_;
  bool following_ = false;  // the datagram whose frames are coming
};

Telemetry::Telemetry(const Rcu& rcu) : retired_(rcu) {}
Telemetry::~Telemetry() = default;

absl::StatusOr<std::unique_ptr<Telemetry>> Telemetry::create(const RecordSettings& records,
                                                             const Rcu& rcu, size_t readers) {
  std::unique_ptr<Telemetry> self(new Telemetry(rcu));
  if (!records.file.empty()) {
    SOSGATE_ASSIGN(self->recorder_, Recorder::start(records, readers));
  }
  for (size_t reader = 0; reader < readers; ++reader) {
    self->observers_.push_back(std::make_unique<ReaderObserver>(self->recorder_.get(), reader));
  }
  return self;
}

std::vector<Observer*> Telemetry::observers() const {
  std::vector<Observer*> all;
  all.reserve(observers_.size());
  for (const auto& observer : observers_) all.push_back(observer.get());
  return all;
}

Json Telemetry::verdicts() const {
  std::map<Tally::Labels, uint64_t> sums;
  for (const auto& observer : observers_) observer->tally.sum_into(sums);
  Json all = Json::array();
  for (const auto& [labels, count] : sums) {
    all.push_back(
        {{"reason", labels[0]}, {"service", labels[1]}, {"network", labels[2]}, {"count", count}});
  }
  return all;
}

Json Telemetry::carried() const {
  std::map<Tally::Framing, uint64_t> sums;
  for (const auto& observer : observers_) observer->tally.sum_into(sums);
  Json all = Json::array();
  for (const auto& [key, count] : sums) {
    all.push_back({{"carried", key.first},
                   {"due", key.second != 0 ? Json(cat(key.second)) : Json()},
                   {"count", count}});
  }
  return all;
}

absl::Status Telemetry::start_trace(const Json& request) {
  if (trace_) return failure("another trace is running; try again when it has ended");
  auto trace = std::make_unique<Trace>();
  trace->left = request.value("count", 0);
  if (trace->left < 1 || trace->left > int64_t{kMaxTraced})
    return bad_input("bad count; expected 1 to ", kMaxTraced);
  trace->emergencies_only = request.value("emergency", false);
  for (const std::string& name : request.value("reasons", std::vector<std::string>())) {
    const auto* found = std::find_if(kReasons.begin(), kReasons.end(),
                                     [&](const CounterName& each) { return each.name == name; });
    if (found == kReasons.end())
      return bad_input("unknown reason ", in_quotes(name),
                       "; expected one of those in `sosgate status --json`");
    trace->reasons |= uint64_t{1} << (found - kReasons.begin());
  }
  if (const std::string source = request.value("source", ""); !source.empty()) {
    const std::optional<net::Prefix> prefix = net::Prefix::parse(source);
    if (!prefix)
      return bad_input("bad source ", in_quotes(source), "; expected an address or a prefix");
    trace->sources = net::PrefixSet({*prefix});
  }
  for (const auto& observer : observers_) {
    if (!observer->traced) {
      SOSGATE_ASSIGN(observer->traced, ByteQueue::create(kTraceMegabytes));
    }
  }
  read_trace();  // what the last one left
  trace_ = std::move(trace);
  for (const auto& observer : observers_) observer->follow(trace_.get());
  return absl::OkStatus();
}

Json Telemetry::read_trace() {
  last_read_ = monotonic_now();
  Json frames = Json::array();
  for (const auto& observer : observers_) {
    if (!observer->traced) continue;
    while (const std::optional<std::string_view> item = observer->traced->pop()) {
      const Decision decision(*item);
      Json& json = frames.emplace_back(decision.json());
      json["nanoseconds"] = decision.wall_time().count();
      json["frame"] = absl::Base64Escape({decision.frame().data(), decision.frame().size()});
    }
  }
  return {{"ok", true},
          {"running", trace_ && trace_->left > 0},
          {"lost", trace_ ? trace_->lost.load() : 0},
          {"frames", std::move(frames)}};
}

void Telemetry::end_trace() {
  for (const auto& observer : observers_) observer->follow(nullptr);
  if (trace_) retired_.add(std::move(trace_));
}

void Telemetry::tick() {
  if (trace_ && monotonic_now() - last_read_ > std::chrono::seconds(3)) end_trace();
  retired_.reclaim();
}

}  // namespace sosgate::control
