#include "tests/support/storm.h"

#include <deque>
#include <random>

#include "sosgate/base/status.h"
#include "tests/support/storm_wire.h"

namespace sosgate::test {
namespace {

class Simulation {
 public:
  explicit Simulation(const StormPlan& plan)
      : plan_(plan),
        random_(plan.seed),
        agenda_(static_cast<size_t>(plan.length)),
        wire_(cat("<overload ", plan.overload, "/>", plan.sections,
                  plan.tcp ? R"(<emergency-pool prefix="11.0.0.0/8"/>)" : ""),
              [this](Side side, const Signal& signal) {
                side == kCore ? enqueue(signal) : on_response(signal);
              }) {
    result_.seconds.resize(agenda_.size() / 1000);
  }

  StormResult run() {
    for (; now_ < plan_.length; ++now_) {
      arrive();
      for (const Event& event : std::exchange(agenda_[static_cast<size_t>(now_)], {}))
        happen(event);
      serve();
      wire_.run(now_);
      if (const Admission* admission = wire_.snapshot().admission;
          admission != nullptr && !admission->servers().empty())
        result_.states.insert(result_.last_state =
                                  admission->servers()[0].window(Lane::kRegister).figures().state);
    }
    return result_;
  }

 private:
  static constexpr int kRadioRoundTrip = 40;
  static constexpr uint32_t kFlooder = 1 << 23;

  /// A phone's side of one Call-ID.
  struct Call {
    Signal request;
    int began = 0;
    int attempts = 0;
    int connects = -1;  // how many SYNs it has sent, while it needs a connection
    int interval = 0;
    bool waiting = false;  // for a first response
    bool passed = false;   // its latest request
    bool arrived = false;
    bool challenged = false;
    bool registered = false;
    bool done = false;
  };
  struct Event {
    enum Kind : uint8_t { kConnect, kRequest, kRetransmit, kRespond, kPsapAnswers } kind;
    Signal signal;
  };

  double chance() { return static_cast<double>(random_()) / std::mt19937::max(); }
  StormResult::Second& second() { return result_.seconds[static_cast<size_t>(now_ / 1000)]; }
  void after(int delay, Event::Kind kind, const Signal& signal) {
    const int at = now_ + std::max(delay, 1);
    if (at < plan_.length) agenda_[static_cast<size_t>(at)].push_back({kind, signal});
  }
  int arrivals(double per_second) {
    return per_second > 0 ? std::poisson_distribution<>(per_second / 1000)(random_) : 0;
  }

  // The phones.
  void arrive() {
    const double storm = plan_.storm.holds(now_) || plan_.second_wave.holds(now_) ? 1 : 0;
    const auto begin_all = [&](Signal first, double usual, double in_storm) {
      if (plan_.storm_is_tcp) {
        for (int n = arrivals(storm * std::exchange(in_storm, 0)); n > 0; --n)
          begin({.method = first.method, .tcp = true});
      }
      for (int n = arrivals(usual + storm * in_storm); n > 0; --n) begin(first);
    };
    begin_all({.method = Signal::kRegister}, plan_.registrations, plan_.storm_registrations);
    begin_all({.method = Signal::kCall}, plan_.calls, plan_.storm_calls);
    begin_all({.method = Signal::kText}, plan_.texts, plan_.storm_texts);
    begin_all({.phone = kFlooder}, 0, plan_.storm_floods);
    begin_all({.method = Signal::kReinvite}, 0, plan_.storm_reinvites);
    begin_all({.method = Signal::kResubscribe}, 0, plan_.storm_resubscribes);
    begin_all({.roams = true}, 0, plan_.storm_roamers);
    for (int n = arrivals(storm * plan_.refreshes); n > 0 && !registered_.empty(); --n) {
      after(1, Event::kRequest, calls_[registered_.front()].request);
      registered_.pop_front();
    }
    if (now_ >= plan_.length - 1000) return;
    for (int n = arrivals(plan_.emergencies + storm * plan_.storm_emergencies); n > 0; --n) {
      begin({.method = Signal::kEmergency});
      ++result_.emergencies;
    }
  }

  void begin(Signal request) {
    const auto call = static_cast<uint32_t>(calls_.size());
    if (request.phone == kFlooder && plan_.floods_keep_their_call_id) {
      if (flood_) return after(1, Event::kRequest, calls_[*flood_].request);
      flood_ = call;
    }
    request.call = call;
    if (request.phone != kFlooder) request.phone = call;
    request.tcp |= plan_.tcp;
    calls_.push_back({.request = request, .began = now_});
    start(calls_.back(), 1);
  }

  /// Over TCP a phone registers on a new connection, and calls on one that it has.
  void start(Call& call, int delay) {
    call.connects = call.request.tcp && call.request.method == Signal::kRegister ? 0 : -1;
    after(delay, call.connects == 0 ? Event::kConnect : Event::kRequest, call.request);
  }

  void happen(const Event& event) {
    Call& call = calls_[event.signal.call];
    switch (event.kind) {
      case Event::kConnect:
        if (call.connects < 0 || call.connects == plan_.attempts ||
            event.signal.sequence != call.request.sequence)
          return;
        wire_.send({.phone = call.request.phone,
                    .call = call.request.call,
                    .method = Signal::kSyn,
                    .tcp = true});
        return after(1000 << call.connects++, Event::kConnect, call.request);
      case Event::kRequest:
        ++call.request.sequence;
        call.waiting = true;
        call.passed = false;
        call.interval = plan_.t1;
        return transmit(call);
      case Event::kRetransmit:
        if (call.waiting && event.signal.sequence == call.request.sequence) transmit(call);
        return;
      case Event::kRespond:
        return plan_.other_path.holds(now_) || (plan_.seen < 1 && chance() > plan_.seen)
                   ? on_response(event.signal)
                   : wire_.send(event.signal);
      case Event::kPsapAnswers:
        if (!call.done) after(500, Event::kPsapAnswers, event.signal);
        if (!call.done) enqueue(event.signal);
    }
  }

  void transmit(Call& call) {
    wire_.send(call.request);
    if (call.request.tcp || call.request.phone == kFlooder) return;
    after(call.interval, Event::kRetransmit, call.request);
    call.interval = std::min(2 * call.interval, 8 * plan_.t1);
  }

  void on_response(const Signal& response) {
    Call& call = calls_[response.call];
    if (response.method == Signal::kSyn) {
      call.connects = -1;
      return after(kRadioRoundTrip, Event::kRequest, call.request);
    }
    if (response.method == Signal::kEmergency && response.status == 200 &&
        !std::exchange(call.done, true)) {
      ++result_.emergencies_answered;
      result_.slowest_emergency = std::max(result_.slowest_emergency, now_ - call.began);
    }
    if (response.sequence != call.request.sequence || !std::exchange(call.waiting, false)) return;
    if (response.status == 503) return on_refusal(call, response.retry_after);
    if (response.method != Signal::kRegister || response.phone == kFlooder) return;
    call.challenged = response.status == 401;
    if (call.challenged) return after(kRadioRoundTrip, Event::kRequest, call.request);
    if (std::exchange(call.registered, true)) return;
    ++second().registered;
    if (now_ < plan_.storm.from) registered_.push_back(response.call);
  }

  void on_refusal(Call& call, int retry_after) {
    if (call.request.phone == kFlooder) return static_cast<void>(++result_.shed_floods);
    if (call.request.roams) return static_cast<void>(++result_.shed_roamers);
    if (call.request.method == Signal::kResubscribe)
      return static_cast<void>(++result_.shed_resubscribes);
    ++result_.shed;
    ++second().shed;
    result_.shed_answers += call.challenged ? 1 : 0;
    result_.shed_refreshes += call.registered ? 1 : 0;
    result_.shed_calls += call.request.method == Signal::kCall ? 1 : 0;
    result_.shed_retransmissions += call.passed ? 1 : 0;
    call.challenged = false;
    if (++call.attempts < plan_.attempts)
      start(call, plan_.impatience != 0 ? plan_.impatience : 1000 * retry_after);
  }

  // The P-CSCF.
  bool is_quick(const Call& call) const {
    const double lot = static_cast<double>(net::mix(call.request.call, 7) % 1000) / 1000;
    return call.request.method == Signal::kRegister &&
           (lot < plan_.quick || (plan_.quick_answers && call.challenged));
  }

  void enqueue(const Signal& signal) {
    Call& call = calls_[signal.call];
    if (signal.method == Signal::kSyn) {  // Its kernel accepts, even while it is dead.
      Signal accepted = signal;
      accepted.status = 1;
      return after(1, Event::kRespond, accepted);
    }
    const bool fresh = !std::exchange(call.passed, true);
    if (signal.method == Signal::kEmergency && !std::exchange(call.arrived, true))
      ++result_.emergencies_passed;
    if (plan_.dead.holds(now_)) {
      result_.probes +=
          fresh && signal.method == Signal::kRegister && now_ >= plan_.dead.from + 2000 ? 1 : 0;
    } else if (is_quick(call)) {
      Signal elsewhere = signal;
      elsewhere.port = 5062;
      respond(elsewhere, 1);
    } else if (queue_.size() < plan_.queue_room) {
      queue_.emplace_back(now_, signal);
    } else if (signal.method == Signal::kEmergency) {
      ++second().emergencies_dropped;
    }
  }

  void serve() {
    const double turn = 1000 / plan_.capacity * (now_ >= plan_.halved_from ? 2 : 1);
    for (busy_until_ = std::max<double>(busy_until_, now_);
         busy_until_ < now_ + 1 && !queue_.empty(); queue_.pop_front()) {
      const auto& [arrived, signal] = queue_.front();
      busy_until_ += turn * (0.5 + chance());
      ++second().served;
      second().least_queue_delay = std::min(second().least_queue_delay, now_ - arrived);
      second().most_queue_delay = std::max(second().most_queue_delay, now_ - arrived);
      respond(signal, static_cast<int>(busy_until_) - now_);
    }
  }

  int by_now(int first, int later) const {
    return later != 0 && now_ >= plan_.storm.from ? later : first;
  }

  int hss_delay() {
    const int usual = by_now(plan_.hss_delay, plan_.later_hss_delay);
    if (plan_.hss_jitter == 0) return usual;
    return static_cast<int>(usual * std::lognormal_distribution<>(0, plan_.hss_jitter)(random_));
  }

  void respond(Signal signal, int delay) {
    if (signal.method == Signal::kEmergency) {
      if (signal.status == 0) {
        signal.status = 200;
        after(delay + 20, Event::kPsapAnswers, signal);
        signal.status = 100;
      }
      return after(delay, Event::kRespond, signal);
    }
    // The same for each retransmission.
    const double lot = static_cast<double>(net::mix(signal.call, plan_.seed) % 1000) / 1000;
    if (signal.phone == kFlooder ? !plan_.floods_are_answered : lot < plan_.never_answered) return;
    const Call& call = calls_[signal.call];
    if (call.request.roams) return;
    signal.status = signal.method == Signal::kCall ? 100
                    : signal.method >= Signal::kReinvite || call.challenged || call.registered
                        ? 200
                        : 401;
    if (signal.method == Signal::kRegister) delay += hss_delay();
    if (signal.method == Signal::kText)
      delay += static_cast<int>(by_now(plan_.far_end_delay, plan_.later_far_end_delay) *
                                (0.5 + chance()));
    if (1 - lot <= plan_.slow) delay += 500 + static_cast<int>(net::mix(signal.call, 0) % 3000);
    after(delay, Event::kRespond, signal);
  }

  const StormPlan& plan_;
  std::mt19937 random_;
  int now_ = 0;
  std::vector<std::vector<Event>> agenda_;
  std::vector<Call> calls_;
  std::deque<uint32_t> registered_;
  std::deque<std::pair<int, Signal>> queue_;
  std::optional<uint32_t> flood_;
  double busy_until_ = 0;
  StormResult result_;
  StormWire wire_;
};

}  // namespace

StormResult simulate(const StormPlan& plan) { return Simulation(plan).run(); }

}  // namespace sosgate::test
