#pragma once

#include <array>

#include "dataplane/reassembler.h"
#include "sosgate/engine/shared_state.h"

namespace sosgate::dataplane {

/// The part of the reassembly stage for fragments that must not wait: those of TCP, ESP and
/// tunnels, and all from the core. It keeps a second reference to each, while the frame goes on.
class ReassembleCopies final : Reassembler::Owner {
 public:
  static ReassemblySettings reassembly_for(ReassemblySettings held) {
    held.datagrams = std::max(held.datagrams / 4, 1U);
    return held;
  }

  /// `registrations` hears of each urgent datagram that is given up: from the core, those are the
  /// ones that may hold a 200 to a REGISTER.
  ReassembleCopies(const ReassemblySettings& held, rte_mempool* pool, Counter& incomplete,
                   RegistrationQueue* registrations = nullptr);
  ReassembleCopies(const ReassembleCopies&) = delete;
  ReassembleCopies& operator=(const ReassembleCopies&) = delete;
  ~ReassembleCopies() { expire(Time::max()); }

  /// `contents` holds a part, which lies in `frame` unless that is null. Returns whether it
  /// completed a datagram: then `contents` is that of the datagram, until the next call, and may
  /// hold a part again. `urgent` is the innermost packet, if the part is an urgent first one.
  bool add(const framing::Scope& scope, rte_mbuf* frame, const net::Packet* urgent,
           framing::Contents& contents, Time now);

  /// The frames of the datagrams that were completed since `forget_frames`. They may be gone, so
  /// only their addresses are good for anything.
  Frames frames() const { return {frames_.data(), frame_count_}; }
  void forget_frames() { frame_count_ = 0; }

  /// What a peek at a first fragment has shown tells the flow of the later ones. Its views lapse.
  void remember(uint64_t datagram, const framing::Contents& start) {
    starts_[datagram / 2 % starts_.size()] = {datagram, start};
  }
  /// Null if it has not come, or has been forgotten.
  const framing::Contents* start_of(uint64_t datagram) const {
    const Start& start = starts_[datagram / 2 % starts_.size()];
    return start.datagram == datagram ? &start.contents : nullptr;
  }

  void expire(Time now) {
    while (fragments_.expire_one(now)) {
    }
  }
  bool make_room() { return fragments_.make_room(); }
  bool empty() const { return fragments_.held() == 0; }

 private:
  struct Start {
    uint64_t datagram = 0;
    framing::Contents contents;
  };

  /// Whom a first fragment was for, which in a tunnel the others do not tell.
  struct Addressee {
    const rte_mbuf* frame = nullptr;
    net::Address phone;
  };

  Addressee& addressee_of(const rte_mbuf* frame) {
    return addressees_[net::mix(reinterpret_cast<uintptr_t>(frame), 0) % addressees_.size()];
  }
  void report_missed(std::span<const Piece> pieces);
  /// Null if there is no buffer for it. Else `packet` is that of the copy.
  rte_mbuf* copy_of(net::Packet& packet);

  void on_whole(std::span<const Piece> pieces, size_t size, uint8_t protocol, bool urgent) override;
  void on_given_up(std::span<const Piece> pieces, Reason reason, const net::Address& source,
                   bool urgent) override;

  rte_mempool* pool_;
  Counter& incomplete_;
  RegistrationQueue* registrations_;
  Reassembler fragments_;
  Pieces whole_;
  std::vector<uint8_t> scratch_;
  std::array<Start, 256> starts_;
  std::array<Addressee, 1024> addressees_;
  Time last_added_{};
  // While a part is added.
  const framing::Scope* scope_ = nullptr;
  framing::Contents* contents_ = nullptr;
  bool completed_ = false;
  size_t frame_count_ = 0;
  std::array<rte_mbuf*, ReassemblySettings::kMaxFragments> frames_{};
};

}  // namespace sosgate::dataplane
