#pragma once

#include "dataplane/reassembler.h"
#include "sosgate/engine/counters.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// Looks among the frames from the core for 200s to REGISTERs, and copies them to the registrar.
/// It delays nothing: of a fragment it keeps a second reference, while the frame goes on its way.
class RegisterWatch final : Reassembler::Owner {
 public:
  static ReassemblySettings reassembly_for(ReassemblySettings access) {
    access.datagrams = std::max(access.datagrams / 8, 1U);
    return access;
  }

  RegisterWatch(RegistrarQueue& registrar, size_t reader, const ReassemblySettings& access,
                WorkerCounters& counters);
  RegisterWatch(const RegisterWatch&) = delete;
  RegisterWatch& operator=(const RegisterWatch&) = delete;
  ~RegisterWatch() { fragments_.give_up_all(); }

  void look_at(Frames burst, const Guards& guards, Time now);
  void expire(Time now) {
    while (fragments_.expire_one(now)) {
    }
  }
  bool make_room() { return fragments_.make_room(); }

 private:
  void look_at(rte_mbuf* frame);
  void look_at(const net::Packet& datagram);
  void on_whole(Frames frames, const net::Packet& datagram) override;
  void on_given_up(Frames frames, Reason reason, const net::Address& source, bool urgent) override;

  RegistrarQueue& registrar_;
  size_t reader_;
  WorkerCounters& counters_;
  Reassembler fragments_;
  FrameReader frame_reader_;
  sip::Headers headers_;
  const Guards* guards_ = nullptr;
  Time now_{};
};

}  // namespace sosgate::dataplane
