#pragma once

#include <array>
#include <utility>

#include "dataplane/reassembler.h"
#include "dataplane/stages/reassemble_copies.h"
#include "dataplane/stages/reassemble_streams.h"

namespace sosgate::dataplane {

/// The second stage: makes packet groups of a burst's frames, and opens their messages. Fragments
/// of plain UDP for a guard wait until their datagram is whole. Its message is then opened in the
/// first fragment, wherever that came, and the others are copied to it only if someone asks for the
/// headers.
///
/// Most such datagrams are a pair of fragments that come in one burst. So the latest fragment stays
/// in the burst until the next shows whether the two are whole, and only otherwise needs the table.
class Reassemble final : Reassembler::Owner {
 public:
  /// The most IP payload in a pair: enough for two fragments at an MTU of 1,500.
  static constexpr size_t kMaxPairSize = 3072;

  Reassemble(const WorkerSetup& setup, const Engine& engine, Batch& batch, BatchSink& sink,
             WorkerCounters& counters);

  /// Empties the batch, for frames of `burst`.
  void start_batch(const PollContext& poll, Side side, Burst& burst);
  /// For a frame that has been read, some frames before it is taken.
  void prefetch(const framing::Contents& contents) const {
    if (contents.holds == framing::Holds::kSegment)
      streams_.prefetch(*poll_, batch_.side(), contents);
  }
  /// Takes the frame at `n`, which has been read. False if the batch has no room for another.
  bool take(size_t n);
  /// After the last frame of a burst.
  void stop_waiting() {
    if (waiting_ != kNone) hold(std::exchange(waiting_, kNone));
  }

  // Each of these fills the batch anew, and returns false if it had nothing for it.
  /// With one datagram whose time is up at `now`.
  bool expire_one(Time now);
  /// With one datagram that can be spared.
  bool make_room();
  /// With the messages of one stream whose time is up at `due`.
  bool expire_stream(const PollContext& poll, Side side, Time due);

  void expire_copies(Time now) {
    for (ReassembleCopies& copies : copies_) copies.expire(now);
  }
  /// Frees the buffers of some datagram that was to be read from a copy.
  bool drop_copy() { return copies_[kAccess].make_room() || copies_[kCore].make_room(); }
  bool has_copies() const { return !copies_[kAccess].empty() || !copies_[kCore].empty(); }
  size_t streams_unfinished() const { return streams_.unfinished(); }

  size_t fragments_held() const { return fragments_.held(); }

 private:
  static constexpr size_t kNone = SIZE_MAX;
  /// Of four datagrams: a fragment and the one that waited before it can each bring two.
  static constexpr size_t kMaxFramesAtOnce = size_t{4} * ReassemblySettings::kMaxFragments;

  void start_batch(Side side);
  bool take_fragment(size_t n);
  [[gnu::noinline]] bool take_chain(size_t n);
  bool has_room() const {
    return !batch_.full() && frame_count_ + kMaxFramesAtOnce <= frames_.size();
  }

  bool take_pair(size_t earlier, size_t later);
  [[gnu::noinline]] void hold(size_t n);
  /// By what a peek at a first fragment has shown. From the core, a 200 to a REGISTER is.
  bool looks_urgent(const framing::Contents& start);

  Pieces& next_pieces() { return pieces_[batch_.contexts().size()]; }
  /// The frame at `last` has completed it.
  void add_datagram(Frames frames, Pieces& datagram, uint8_t protocol, size_t last);
  /// `pieces` is null if the frame at `last` shows all of the message.
  void add_group(Frames frames, size_t last, Pieces* pieces);
  /// For a segment or a part. Unless `in_frame`, it lies in a copy.
  [[gnu::noinline]] void add_indirect(Frames frames, size_t last, bool in_frame);
  /// Until `contents` holds no part. False if it is then of no whole datagram.
  bool join_parts(rte_mbuf* frame, framing::Contents& contents);
  Frames keep_frames(std::span<const Piece> pieces);
  framing::Scope scope() const { return poll_->snapshot.scope(batch_.side()); }

  void on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol, bool urgent) override;
  void on_given_up(std::span<const Piece> pieces, Reason reason, const net::Address& source,
                   bool urgent) override;

  const Engine& engine_;
  Batch& batch_;
  Reassembler fragments_;
  std::array<ReassembleCopies, 2> copies_;
  ReassembleStreams streams_;

  // While a burst is taken.
  const PollContext* poll_ = nullptr;
  Burst* burst_ = nullptr;
  size_t waiting_ = kNone;
  size_t holding_ = 0;  // the frame that the table is being given

  // What the batch points into.
  size_t frame_count_ = 0;
  FrameReader chain_;
  std::array<rte_mbuf*, 2 * kMaxFramesAtOnce> frames_{};
  std::array<framing::Contents, Batch::kCapacity> given_up_;
  std::array<Pieces, Engine::kMaxContexts> pieces_;

  sip::Message peeked_;
};

}  // namespace sosgate::dataplane
