#include "cli/replay/player.h"

#include <nlohmann/json.hpp>

#include <deque>

#include "dataplane/worker_thread.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {

using dataplane::Worker;

/// A burst ends after a frame of so many buffers, so that no burst can drain the pool.
constexpr uint16_t kLongChain = 8;

Player::Player(control::ControlPlane& plane, dataplane::MemoryWire& wire, Listing* listing,
               Outputs& outputs, control::RingFeed& feed, control::CallTracker& tracker)
    : plane_(plane),
      wire_(wire),
      listing_(listing),
      outputs_(outputs),
      feed_(feed),
      tracker_(tracker),
      worker_(std::make_unique<Worker>(setup())) {}

Worker::Setup Player::setup() {
  Worker::Setup setup = wire_.setup_for(0, plane_.shared());
  setup.shared.call_feeds = feeds_;
  setup.observer = listing_;
  setup.pacer = this;
  return setup;
}

absl::Status Player::play(CaptureReader& capture, CaptureClock& clock, Survey& survey) {
  const Guards& guards = plane_.publisher().current().guards;
  std::deque<std::pair<uint64_t, std::vector<uint8_t>>> ahead;
  for (bool more = true; more || !ahead.empty();) {
    if (CaptureReader::Frame frame; more && (more = capture.next(frame))) {
      sides_.look_ahead(guards, frame.bytes);
      clock.look_ahead(frame);
      ahead.emplace_back(frame.number, std::vector(frame.bytes.begin(), frame.bytes.end()));
    }
    if (ahead.empty() || (more && ahead.size() < framing::Sides::kLookahead)) continue;
    const auto& [number, bytes] = ahead.front();
    now_ = clock.next();
    if (!start_) start_ = now_;
    if (!is_in_time_for_burst(now_)) play_burst();  // which may tell this frame's side
    const Side side = sides_.of(guards, bytes);
    survey.look_at(bytes, side);
    SOSGATE_TRY(take(number, now_, side, bytes));
    if (listing_ != nullptr) listing_->progress().show(capture, number);
    ahead.pop_front();
  }
  return absl::OkStatus();
}

void Player::finish() {
  play_burst();
  worker_->stop_holding();
  settle(stamp_ = now_);
}

absl::Status Player::take(uint64_t number, Time at, Side side, Bytes frame) {
  if (!joins_burst(side, at)) {
    play_burst();
    settle(stamp_ = at);
  }
  side_ = side;
  if (listing_ != nullptr) listing_->note_frame(number);
  rte_mbuf* buffer = wire_.pool().copy_of(frame);
  if (buffer == nullptr) return failure("no buffer is left for packet ", number);
  store(&buffer->hash, number);  // a ring port has no use for the field
  burst_.push_back({number, at, buffer});
  return absl::OkStatus();
}

/// On a live port, a burst is what arrives while the worker naps.
bool Player::is_in_time_for_burst(Time at) const {
  return !burst_.empty() && at - burst_[0].at <= dataplane::WorkerThread::kNap;
}

bool Player::joins_burst(Side side, Time at) const {
  return is_in_time_for_burst(at) && burst_.size() < Worker::kBurst &&
         burst_.back().frame->nb_segs < kLongChain && side == side_;
}

/// What was due to expire has done so at the start of the burst.
void Player::play_burst() {
  if (burst_.empty()) return;
  for (Packet& packet : burst_) wire_.put(side_, 0, {&packet.frame, 1});
  playing_ = true;
  settle(burst_[0].at);
  playing_ = false;
  burst_.clear();
}

void Player::settle(Time now) {
  for (size_t work = 1; work != 0;) {
    work = worker_->poll(now);
    work += collect(kAccess) + collect(kCore);
    while (const std::optional<control::CallEvent> event = feed_.take()) track(*event);
  }
  tracker_.advance(now);
  if (plane_.registration_cache() != nullptr) plane_.registration_cache()->catch_up(now);
}

void Player::track(const control::CallEvent& event) {
  tracker_.take(event);
  const Sighting& seen = event.head.sighting;
  if (event.head.kind == control::CallEvent::Kind::kOpening &&
      plane_.publisher().current().guards.endpoints().empty())
    sides_.note_call(seen.source.address, seen.destination.address);
}

void Player::before(size_t position) {
  for (const Side side : kSides) collect(side);
  if (!playing_) return;
  const Packet& packet = burst_[position];
  stamp_ = std::max(stamp_, packet.at);
  if (listing_ != nullptr) listing_->at_packet(packet.number, packet.at - *start_);
}

void Player::passes_first(const rte_mbuf* frame) {
  if (listing_ != nullptr) listing_->note_urgent(load<uint64_t>(&frame->hash));
}

size_t Player::collect(Side side) {
  size_t count = 0;
  for (rte_mbuf* frame = nullptr; wire_.take(side, 0, {&frame, 1}) != 0; ++count) {
    if (std::optional<CaptureWriter>& output = outputs_[side]) {
      scratch_.resize(std::max<size_t>(scratch_.size(), frame->pkt_len));
      const void* bytes = rte_pktmbuf_read(frame, 0, frame->pkt_len, scratch_.data());
      output->write({static_cast<const uint8_t*>(bytes), frame->pkt_len}, stamp_);
    }
    rte_pktmbuf_free(frame);
  }
  return count;
}

control::Json Player::totals() const {
  control::Json totals = control::counters_json(std::array{&worker_->counters()});
  control::add_admission(totals, plane_.publisher().current());
  if (plane_.registration_cache() != nullptr)
    totals["registrations"] = registrations_json(*plane_.registration_cache());
  return totals;
}

}  // namespace sosgate::cli
