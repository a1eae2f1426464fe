#include "dataplane/stages/join_streams.h"

namespace sosgate::dataplane {
namespace {

using stream::Interest;
using stream::Streams;

/// Rooms do not start at the same place in a page, where they would share their cache sets.
constexpr size_t kRoomStep = sip::kMaxMessageSize + 1 + 320;

Interest interest_for(Engine::Need need) {
  if (need == Engine::Need::kAll) return Interest::kWhole;
  return need == Engine::Need::kHeaders ? Interest::kHeaders : Interest::kStart;
}

}  // namespace

JoinStreams::JoinStreams(const WorkerSetup& setup, const Engine& engine, Batch& batch,
                         Outlet& outlet, WorkerCounters& counters)
    : engine_(engine),
      batch_(batch),
      outlet_(outlet),
      favours_(*setup.shared.favours),
      learns_(setup.shared.registrar != nullptr),
      streams_{Streams(setup.streams, setup.reassembly.timeout, *this, counters.events),
               Streams(setup.streams, setup.reassembly.timeout, *this, counters.events)},
      rooms_(Engine::kMostCases * kRoomStep) {}

std::optional<Reason> JoinStreams::turn_away(const Round& round, const framing::Contents& segment) {
  const Side side = batch_.side();
  if (!segment.aside) [[likely]] {
    // A SYN that has data in it may have a request.
    const bool refused = side == kAccess && segment.text.empty() &&
                         engine_.refuses(round.snapshot, segment, round.now);
    return refused ? std::optional(Reason::kSynDropped) : std::nullopt;
  }
  if (favours_.concern(round.snapshot.scope(side).phone(segment.packet), round.second))
    return std::nullopt;
  streams_[side].skip(segment, round.now);
  return Reason::kTcp;
}

void JoinStreams::take(const Round& round, const Parcel& parcel, uint64_t serial) {
  specialised([this, &round, &parcel, serial] { take_segment(round, parcel, serial); });
}

void JoinStreams::take_segment(const Round& round, Parcel parcel, uint64_t serial) {
  if (const std::optional<Reason> why = turn_away(round, *parcel.contents)) {
    parcel.unread = *why;
    if (why == Reason::kSynDropped) parcel.kind = Parcel::Kind::kOpening;
    return batch_.add(parcel);
  }
  round_ = &round;
  rider_ = parcel;
  has_message_ = overflowed_ = false;
  const Streams::Outcome outcome =
      streams_[batch_.side()].take(*parcel.contents, serial, round.now);
  if ((parcel.contents->flags & net::kSyn) != 0) parcel.kind = Parcel::Kind::kOpening;
  if (outcome.hopeful) parcel.kind = Parcel::Kind::kHopeful;
  if (has_message_) {
    batch_.last().kind = parcel.kind;
  } else {
    parcel.unread = outcome.reason;
    batch_.add(parcel);
  }
  // The segment may lie where the next frame would be joined.
  if (overflowed_) batch_.close();
}

bool JoinStreams::expire_one(const Round& round, Time due) {
  round_ = &round;
  rider_ = {};
  return streams_[batch_.side()].expire_one(due, round.now);
}

void JoinStreams::make_room_for_case() {
  if (batch_.cases().size() < Engine::kMostCases) return;
  outlet_.finish_batch(*round_);
  batch_.start(batch_.side());
  has_message_ = false;
  overflowed_ = true;
}

Interest JoinStreams::glance(const Streams::Origin& origin, std::string_view start) {
  return specialised([&] {
    const Snapshot& snapshot = round_->snapshot;
    glimpse_.open(start);
    const bool response = glimpse_.kind() == sip::MessageKind::kResponse;
    if (!response && !glimpse_.is_request()) return Interest::kNotSip;
    const net::Address& phone = snapshot.scope(batch_.side()).phone(origin.contents.packet);
    const bool from_access = batch_.side() == kAccess;
    if (from_access && engine_.looks_urgent(snapshot, glimpse_)) return Interest::kUrgent;
    // The Call-ID tells whether it is of that phone's emergency call.
    if (round_->tracing || favours_.concern(phone, round_->second)) return Interest::kWhole;
    if (from_access) return interest_for(engine_.need_of(snapshot, glimpse_, phone));
    return response && (snapshot.admission != nullptr || (learns_ && glimpse_.line().status == 200))
               ? Interest::kHeaders
               : Interest::kStart;
  });
}

std::span<char> JoinStreams::room() {
  make_room_for_case();
  return std::span(rooms_).subspan(batch_.cases().size() * kRoomStep, sip::kMaxMessageSize);
}

void JoinStreams::on_message(const Streams::Origin& origin, std::string_view text) {
  make_room_for_case();
  framing::Contents& contents = origins_[batch_.cases().size()] = origin.contents;
  contents.text = text;
  Case& held = batch_.add_case();
  specialised([&] { held.open(contents); });
  if (rider_.frames.empty()) contents.late_serial = origin.serial;
  batch_.add({.frames = rider_.frames,
              .held = &held,
              .contents = &contents,
              .kind = Parcel::Kind::kRider,
              .position = rider_.position});
  has_message_ = true;
}

}  // namespace sosgate::dataplane
