#pragma once

#include <vector>

#include "dataplane/stages/batch.h"
#include "sosgate/stream/chunks.h"

namespace sosgate::dataplane {

/// Rescue answers a retransmission, and a phone on TCP sends none (RFC 3261 §17.1.1.2). So this
/// keeps the headers of an emergency INVITE that has passed on a new connection. If the server is
/// still silent when the rescue is due, it makes the retransmission, which goes no further than the
/// worker.
class SilenceWatch {
 public:
  SilenceWatch(size_t capacity, WorkerCounters& counters);

  /// The snapshot must have a rescue.
  [[gnu::noinline]] void add(const PollContext& poll, MessageContext& invite);

  bool is_due(Time now) const { return first_ != last_ && oldest().due <= now; }
  /// Fills the batch anew: with the oldest, which must be due, unless its connection has moved on.
  [[gnu::noinline]] void retransmit(const PollContext& poll, Batch& batch);

 private:
  struct Invite {
    Time due{};
    framing::Contents arrival;  // its views have lapsed
    net::Way way;
    std::array<uint8_t, net::kMaxTcpSize> tcp{};  // a header that follows the INVITE's last byte
    size_t tcp_size = 0;
    stream::Chunks::Chain headers;
  };

  const Invite& oldest() const { return invites_[first_ % invites_.size()]; }

  WorkerCounters& counters_;
  stream::Chunks chunks_;
  std::vector<Invite> invites_;
  uint64_t first_ = 0;
  uint64_t last_ = 0;
  // What the batch points into.
  Invite current_;
  std::vector<char> text_;
};

}  // namespace sosgate::dataplane
