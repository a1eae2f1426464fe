#pragma once

#include <cstdint>

#include "sosgate/engine/message_context.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/priority/flood_guard.h"
#include "sosgate/priority/passed_transactions.h"

namespace sosgate {

/// Keeps a worker from answering a request of which a copy has passed, whatever has changed since:
/// the caller would leave, and the call would go on ringing. Each worker has its own.
///
/// An answer is not remembered. A phone that retransmits has not heard it, so it is best served by
/// the verdict of the moment.
class RetransmissionFilter {
 public:
  RetransmissionFilter(PassedTransactions& passed, const Snapshot& snapshot)
      : passed_(passed), snapshot_(snapshot.serial), log_(kLogSize), index_(4 * kLogSize) {}

  /// For any message from the access side that passes.
  [[gnu::noinline]] void on_passed(const MessageContext& message, bool has_priority, Time now);
  /// A shortcut for one whose verdict is not notable.
  void on_routine(const MessageContext& message, ExpiringSet::Seconds now) {
    if (message.verdict.reason == Reason::kOrdinary && !message.is_wrapped()) log(message, now);
  }

  /// For a request that is to be answered. Lets it pass instead, if a copy has.
  void review(const Snapshot& snapshot, MessageContext& request, Time now) {
    const Seconds second = ExpiringSet::second_of(now);
    if (snapshot.serial != snapshot_) [[unlikely]] {
      snapshot_ = snapshot.serial;
      reloaded_until_ = second + kRemembered;
    }
    // A reload may have changed any verdict, and the hints. Without one, only a registration turns
    // against an ordinary request: the ceiling and admission remember what they have let through.
    const bool search_log =
        second < reloaded_until_ || request.verdict.reason == Reason::kRejectRegistration;
    if (search_log || passed_.may_hold(request.hash_, second)) [[unlikely]] {
      look_up(request, search_log, now);
    }
  }

 private:
  using Seconds = ExpiringSet::Seconds;

  /// The clock has whole seconds, so it has one to spare.
  static constexpr Seconds kRemembered = kLongestTransaction.count() + 1;
  static constexpr size_t kLogSize = 1 << 15;

  struct Logged {
    uint64_t fingerprint = 0;
    Seconds end = 0;
  };

  uint64_t key_of(const MessageContext& request) const;
  /// An ordinary request's headers are not read. Its UDP checksum stands for them, beside the bytes
  /// that were fetched with its first line.
  uint64_t fingerprint_of(const MessageContext& request) const {
    const std::string_view datagram = as_text(request.arrival->packet.payload);
    const bool has_checksum = load<uint16_t>(&datagram[6]) != 0;
    return KeyedHash(hash_key_)
        .add(net::hash_of(request.source.address, hash_key_.low))
        .add(sip::slice(datagram, 0, std::min<size_t>(datagram.size(), has_checksum ? 64 : 512)))
        .for_table();
  }
  void log(const MessageContext& request, Seconds now) {
    log_[logged_++ % kLogSize] = {fingerprint_of(request), now + kRemembered};
  }
  bool is_logged(uint64_t fingerprint, Seconds now);
  [[gnu::noinline]] void look_up(MessageContext& request, bool search_log, Time now);

  PassedTransactions& passed_;
  HashKey hash_key_ = passed_.hash_key();
  uint64_t snapshot_;  // the serial of the latest
  Seconds reloaded_until_ = 0;
  // Ordinary requests are many, and seldom searched for. So they are written in a row, which misses
  // no cache, and indexed only for a search.
  LargeVector<Logged> log_;
  uint64_t logged_ = 0;
  uint64_t indexed_ = 0;
  ExpiringSet index_;
  FloodGuard copies_;
};

}  // namespace sosgate
