#pragma once

#include <array>
#include <vector>

#include "dataplane/stages/batch.h"
#include "dataplane/worker_setup.h"
#include "sosgate/stream/streams.h"

namespace sosgate::dataplane {

/// Takes a full batch through the later stages.
class Outlet {
 public:
  virtual void finish_batch(const Round& round) = 0;

 protected:
  ~Outlet() = default;
};

/// The part of the joining stage for TCP. A segment's parcel is made at once, behind one for each
/// message that it completes.
class JoinStreams final : stream::Streams::Listener {
 public:
  JoinStreams(const WorkerSetup& setup, const Engine& engine, Batch& batch, Outlet& outlet,
              WorkerCounters& counters);

  void foresee(Side side, const framing::Contents& segment) const {
    streams_[side].foresee(segment);
  }
  /// `parcel` has a segment's frames, contents and position.
  void take(const Round& round, const Parcel& parcel, uint64_t serial);
  /// Adds the messages of one stream of the batch's side whose time is up at `due`, if there is
  /// one.
  bool expire_one(const Round& round, Time due);

  size_t unfinished() const {
    return streams_[kAccess].unfinished() + streams_[kCore].unfinished();
  }

 private:
  /// Why a segment is not to be read, if it is not.
  std::optional<Reason> turn_away(const Round& round, const framing::Contents& segment);
  void take_segment(const Round& round, Parcel parcel, uint64_t serial);
  void make_room_for_case();

  stream::Interest glance(const stream::Streams::Origin& origin, std::string_view start) override;
  std::span<char> room() override;
  void on_message(const stream::Streams::Origin& origin, std::string_view text) override;

  const Engine& engine_;
  Batch& batch_;
  Outlet& outlet_;
  Favours& favours_;
  bool learns_;
  std::array<stream::Streams, 2> streams_;

  // While a segment is taken.
  const Round* round_ = nullptr;
  Parcel rider_;
  bool has_message_ = false;
  bool overflowed_ = false;

  // What the batch points into.
  std::array<framing::Contents, Engine::kMostCases> origins_;
  std::vector<char> rooms_;

  sip::Message glimpse_;
};

}  // namespace sosgate::dataplane
