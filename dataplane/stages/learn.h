#pragma once

#include "dataplane/reassembler.h"
#include "dataplane/stages/batch.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Looks among the frames from the core for 200s to REGISTERs, and copies them to the registrar.
/// It delays nothing: of a fragment it keeps a second reference, while the frame goes on its way.
class Learn final : Reassembler::Owner {
 public:
  static ReassemblySettings reassembly_for(ReassemblySettings access) {
    access.datagrams = std::max(access.datagrams / 8, 1U);
    return access;
  }

  Learn(RegistrarQueue& registrar, size_t reader, const ReassemblySettings& access,
        WorkerCounters& counters);
  Learn(const Learn&) = delete;
  Learn& operator=(const Learn&) = delete;
  ~Learn() { expire(Time::max()); }

  void from(const Round& round, Burst& burst);
  void expire(Time now) {
    while (fragments_.expire_one(now)) {
    }
  }
  bool make_room() { return fragments_.make_room(); }

 private:
  void from_message(Pieces* pieces);
  framing::Scope scope() const { return {round_->snapshot.guards, kCore}; }

  void on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol, bool urgent) override;
  void on_given_up(std::span<const Piece> pieces, Reason reason, const net::Address& source,
                   bool urgent) override;

  RegistrarQueue& registrar_;
  size_t reader_;
  WorkerCounters& counters_;
  Reassembler fragments_;
  // While a frame is looked at.
  const Round* round_ = nullptr;
  framing::Contents* contents_ = nullptr;
  FrameReader chain_;
  Pieces pieces_;
  sip::Message message_;
};

}  // namespace sosgate::dataplane
