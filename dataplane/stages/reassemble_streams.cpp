#include "dataplane/stages/reassemble_streams.h"

namespace sosgate::dataplane {
namespace {

using stream::Interest;
using stream::Streams;
using Standing = stream::NewConnections::Standing;

/// Rooms do not start at the same place in a page, where they would share their cache sets.
constexpr size_t kRoomStep = sip::kMaxMessageSize + 1 + 320;

Interest interest_for(Engine::Need need) {
  if (need == Engine::Need::kAll) return Interest::kWhole;
  return need == Engine::Need::kHeaders ? Interest::kHeaders : Interest::kStart;
}

}  // namespace

ReassembleStreams::ReassembleStreams(const WorkerSetup& setup, const Engine& engine, Batch& batch,
                                     BatchSink& sink, WorkerCounters& counters)
    : engine_(engine),
      batch_(batch),
      sink_(sink),
      priorities_(*setup.shared.priorities),
      registrations_(setup.shared.registration_queue),
      streams_{Streams(setup.streams, setup.reassembly.timeout, *this, counters.events),
               Streams(setup.streams, setup.reassembly.timeout, *this, counters.events)},
      rooms_(Engine::kMaxContexts * kRoomStep) {}

std::optional<Reason> ReassembleStreams::reason_to_skip(const PollContext& poll,
                                                        const framing::Contents& segment) {
  const Side side = batch_.side();
  if (!segment.on_other_port) [[likely]] {
    // A SYN that has data in it may have a request.
    const bool refused = side == kAccess && segment.text.empty() &&
                         engine_.refuses(poll.snapshot, segment, poll.now);
    return refused ? std::optional(Reason::kSynDropped) : std::nullopt;
  }
  if (priorities_.concern(poll.snapshot.scope(side).phone(segment.packet), poll.second))
    return std::nullopt;
  poll_ = &poll;
  streams_[side].skip(segment, poll.now);
  return Reason::kTcp;
}

void ReassembleStreams::take(const PollContext& poll, const PacketGroup& group, uint64_t serial) {
  specialised([this, &poll, &group, serial] { take_segment(poll, group, serial); });
}

void ReassembleStreams::take_segment(const PollContext& poll, PacketGroup group, uint64_t serial) {
  if (const std::optional<Reason> why = reason_to_skip(poll, *group.contents)) {
    group.unread = *why;
    if (why == Reason::kSynDropped) group.kind = PacketGroup::Kind::kSyn;
    return batch_.add(group);
  }
  const framing::Contents& segment = *group.contents;
  stream::NewConnections* const connections = new_connections_for(poll, segment);
  const Standing standing =
      connections == nullptr
          ? Standing::kOld
          : connections->follow(batch_.side(), segment.flow, segment.packet.payload, poll.second);
  if (standing == Standing::kTaken) {
    group.may_be_taken = true;
    group.unread = Reason::kTcp;
    return batch_.add(group);
  }
  poll_ = &poll;
  extra_message_ = group;
  has_message_ = overflowed_ = false;
  const Streams::Outcome outcome = streams_[batch_.side()].take(segment, serial, poll.now);
  if ((segment.flags & net::kSyn) != 0) group.kind = PacketGroup::Kind::kSyn;
  if (outcome.maybe_emergency) group.kind = PacketGroup::Kind::kMaybeEmergency;
  if (has_message_) {
    batch_.last().kind = group.kind;
  } else {
    group.unread = outcome.reason;
    batch_.add(group);
  }
  if (standing == Standing::kNew && batch_.side() == kAccess)
    on_new_connection(poll, segment.flow, outcome, serial);
  // The segment may lie where the next frame would be joined.
  if (overflowed_) batch_.close();
}

void ReassembleStreams::on_new_connection(const PollContext& poll, uint64_t flow,
                                          const Streams::Outcome& outcome, uint64_t serial) {
  stream::NewConnections& connections = *poll.snapshot.new_connections;
  if (outcome.reason == Reason::kTcp) return connections.forget(flow);
  const bool is_first = connections.note_messages(flow, outcome.begun);
  MessageContext* const held = batch_.last().held;
  // An earlier segment of this batch may yet be answered.
  batch_.last().may_be_taken = held == nullptr;
  if (held == nullptr) return;
  if (!is_first || !held->message.is_request() ||
      poll.snapshot.is_shared(held->source.address, held->message.headers()))
    return connections.forget(flow);
  held->is_on_new_connection = true;
  origins_[batch_.contexts().size() - 1].late_serial = serial;
}

bool ReassembleStreams::expire_one(const PollContext& poll, Time due) {
  poll_ = &poll;
  extra_message_ = {};
  return streams_[batch_.side()].expire_one(due, poll.now);
}

void ReassembleStreams::make_room_for_context() {
  if (batch_.contexts().size() < Engine::kMaxContexts) return;
  sink_.finish_batch(*poll_);
  batch_.start(batch_.side());
  has_message_ = false;
  overflowed_ = true;
}

Interest ReassembleStreams::peek(const Streams::Origin& origin, std::string_view start) {
  return specialised([&] {
    const Snapshot& snapshot = poll_->snapshot;
    peeked_.open(start);
    const bool response = peeked_.kind() == sip::MessageKind::kResponse;
    if (!response && !peeked_.is_request()) return Interest::kNotSip;
    const net::Address& phone = snapshot.scope(batch_.side()).phone(origin.contents.packet);
    const bool from_access = batch_.side() == kAccess;
    if (from_access && engine_.looks_urgent(snapshot, peeked_)) return Interest::kUrgent;
    // The Call-ID tells whether it is of that phone's emergency call.
    if (poll_->tracing || priorities_.concern(phone, poll_->second)) return Interest::kWhole;
    if (from_access) return interest_for(engine_.need_of(snapshot, peeked_, phone));
    return response && (snapshot.admission != nullptr ||
                        (registrations_ != nullptr && peeked_.line().status == 200))
               ? Interest::kHeaders
               : Interest::kStart;
  });
}

std::span<char> ReassembleStreams::room() {
  make_room_for_context();
  return std::span(rooms_).subspan(batch_.contexts().size() * kRoomStep, sip::kMaxMessageSize);
}

void ReassembleStreams::on_message(const Streams::Origin& origin, std::string_view text) {
  make_room_for_context();
  framing::Contents& contents = origins_[batch_.contexts().size()] = origin.contents;
  contents.text = text;
  MessageContext& held = batch_.add_context();
  specialised([&] { held.open(contents); });
  if (extra_message_.frames.empty()) contents.late_serial = origin.serial;
  batch_.add({.frames = extra_message_.frames,
              .held = &held,
              .contents = &contents,
              .kind = PacketGroup::Kind::kExtraMessage,
              .position = extra_message_.position});
  has_message_ = true;
}

void ReassembleStreams::on_unread(const Streams::Origin& origin) {
  if (stream::NewConnections* connections = new_connections_for(*poll_, origin.contents))
    connections->forget(origin.contents.flow);
  if (registrations_ != nullptr && batch_.side() == kCore && !origin.contents.on_other_port)
    registrations_->note_gap_at(origin.contents.packet.destination, poll_->now);
}

}  // namespace sosgate::dataplane
