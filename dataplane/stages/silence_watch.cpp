#include "dataplane/stages/silence_watch.h"

namespace sosgate::dataplane {
namespace {

/// A handset's INVITE has up to 2 kB of headers.
constexpr size_t kChunksEachInvite = 4;

}  // namespace

SilenceWatch::SilenceWatch(size_t capacity, WorkerCounters& counters)
    : counters_(counters),
      chunks_(capacity * kChunksEachInvite),
      invites_(capacity),
      text_(sip::kMaxMessageSize + 1) {}

void SilenceWatch::add(const PollContext& poll, MessageContext& invite) {
  const sip::Message::Parts parts = invite.message.parts();
  if (last_ - first_ == invites_.size() ||
      chunks_.available() < stream::Chunks::needed_for(parts[0].size() + parts[1].size()))
    return counters_.events.of(Event::kSilenceUnwatched).add();

  const framing::Contents& arrival = *invite.arrival;
  const net::TcpSegment segment = net::TcpSegment::parse(arrival.packet.payload);
  Invite& kept = invites_[last_++ % invites_.size()] = {
      .due = poll.now + poll.snapshot.rescue.value_or(RescueSettings()).after,
      .arrival = arrival,
      .way = net::Way(arrival.packet),
      .tcp_size = arrival.packet.payload.size() - segment.data.size()};
  std::copy_n(arrival.packet.payload.begin(), kept.tcp_size, kept.tcp.begin());
  store_be32(&kept.tcp[4], segment.end());
  chunks_.append(kept.headers, parts[0]);
  chunks_.append(kept.headers, parts[1]);
}

void SilenceWatch::retransmit(const PollContext& poll, Batch& batch) {
  batch.start(kAccess);
  current_ = oldest();
  ++first_;
  const std::string_view text = chunks_.flatten(current_.headers, text_.data());
  chunks_.clear(current_.headers);

  framing::Contents& arrival = current_.arrival;
  const stream::NewConnections* const connections = poll.snapshot.new_connections;
  if (!poll.snapshot.rescue || connections == nullptr || !connections->is_waiting(arrival.flow))
    return;
  arrival.packet = current_.way.packet();
  arrival.packet.payload = Bytes(current_.tcp).first(current_.tcp_size);
  arrival.text = text;
  MessageContext& held = batch.add_context();
  held.open(arrival);
  held.is_on_new_connection = true;
  batch.add({.held = &held, .contents = &arrival, .kind = PacketGroup::Kind::kExtraMessage});
}

}  // namespace sosgate::dataplane
