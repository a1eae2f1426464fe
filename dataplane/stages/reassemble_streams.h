#pragma once

#include <array>
#include <vector>

#include "dataplane/stages/batch.h"
#include "dataplane/worker_setup.h"
#include "sosgate/stream/streams.h"

namespace sosgate::dataplane {

/// Takes a full batch through the later stages.
class BatchSink {
 public:
  virtual void finish_batch(const PollContext& poll) = 0;

 protected:
  ~BatchSink() = default;
};

/// The part of the reassembly stage for TCP. A segment's group is made at once, behind one for each
/// message that it completes.
class ReassembleStreams final : stream::Streams::Listener {
 public:
  ReassembleStreams(const WorkerSetup& setup, const Engine& engine, Batch& batch, BatchSink& sink,
                    WorkerCounters& counters);

  void prefetch(const PollContext& poll, Side side, const framing::Contents& segment) const {
    streams_[side].prefetch(segment);
    if (const stream::NewConnections* connections = new_connections_for(poll, segment))
      connections->prefetch(segment.flow);
  }
  /// `group` has a segment's frames, contents and position.
  void take(const PollContext& poll, const PacketGroup& group, uint64_t serial);
  /// Adds the messages of one stream of the batch's side whose time is up at `due`, if there is
  /// one.
  bool expire_one(const PollContext& poll, Time due);

  size_t unfinished() const {
    return streams_[kAccess].unfinished() + streams_[kCore].unfinished();
  }

 private:
  /// Null unless the segment's connection may be one of them.
  static stream::NewConnections* new_connections_for(const PollContext& poll,
                                                     const framing::Contents& segment) {
    return segment.carried.is_plain_tcp() && !segment.on_other_port ? poll.snapshot.new_connections
                                                                    : nullptr;
  }
  /// Why a segment is not to be read, if it is not.
  std::optional<Reason> reason_to_skip(const PollContext& poll, const framing::Contents& segment);
  void take_segment(const PollContext& poll, PacketGroup group, uint64_t serial);
  /// After a phone's segment of a new connection has been read.
  [[gnu::noinline]] void on_new_connection(const PollContext& poll, uint64_t flow,
                                           const stream::Streams::Outcome& outcome,
                                           uint64_t serial);
  void make_room_for_context();

  stream::Interest peek(const stream::Streams::Origin& origin, std::string_view start) override;
  std::span<char> room() override;
  void on_message(const stream::Streams::Origin& origin, std::string_view text) override;
  void on_unread(const stream::Streams::Origin& origin) override;

  const Engine& engine_;
  Batch& batch_;
  BatchSink& sink_;
  PriorityTable& priorities_;
  RegistrationQueue* registrations_;  // null unless they are learned
  std::array<stream::Streams, 2> streams_;

  // While a segment is taken.
  const PollContext* poll_ = nullptr;
  PacketGroup extra_message_;
  bool has_message_ = false;
  bool overflowed_ = false;

  // What the batch points into.
  std::array<framing::Contents, Engine::kMaxContexts> origins_;
  std::vector<char> rooms_;

  sip::Message peeked_;
};

}  // namespace sosgate::dataplane
