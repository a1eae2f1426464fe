#pragma once

#include <vector>

#include "dataplane/responder.h"
#include "dataplane/stages/batch.h"
#include "dataplane/stages/send.h"
#include "sosgate/priority/eviction_queue.h"
#include "sosgate/stream/chunks.h"

namespace sosgate::dataplane {

/// Answers the first request of a new TCP connection in the server's place: it resets the server's
/// end, and gives the phone the response and a FIN. The worker that gets the phone's segments keeps
/// the response until that is acknowledged. All that follows needs only the `NewConnections`.
///
/// The request is acknowledged only together with the whole response. So a phone that lacks some
/// retransmits, and is sent it again; or, if sosgate has died, is reset by the server.
class Takeover {
 public:
  Takeover(size_t capacity, Responder& responder, Send& send, WorkerCounters& counters);

  /// For a request whose fate is to be answered. False if the connection is new no longer.
  [[gnu::noinline]] bool answer(const PollContext& poll, const MessageContext& request,
                                Priority priority);
  /// For any other segment. False if its connection has not been taken; else it is not to pass.
  [[gnu::noinline]] bool absorb(const PollContext& poll, Side from,
                                const framing::Contents& arrival);

  bool is_idle() const { return free_.size() == closings_.size(); }
  /// Retransmits what is due, a little at a time. Returns how many responses it has looked at.
  [[gnu::noinline]] size_t retransmit(Time now);

 private:
  using Taken = stream::NewConnections::Taken;

  /// A connection as the phone's latest segment shows it.
  struct Connection {
    uint64_t flow = 0;
    net::Way way;            // toward the server
    net::TcpSegment latest;  // with no data, and a `sequence` behind all that the phone has sent
    Taken taken;
    Priority priority = Priority::kOrdinary;
  };

  /// One whose response is on its way.
  struct Closing : Connection {
    stream::Chunks::Chain bytes;  // all that precedes the FIN; empty while the slot is free
    uint32_t withheld = 0;        // the first sequence number that the server has not been given
    uint32_t next = 0;            // the first that has never been sent
    Time began{};
    Time due{};
  };

  static Connection connection_of(const framing::Contents& arrival, net::TcpSegment segment,
                                  const Taken& taken);
  void on_phone(const PollContext& poll, const Connection& connection,
                const net::TcpSegment& segment);
  /// From that sequence number on, as far as the phone's window goes.
  void send_response(Closing& closing, uint32_t from);
  void send_to_phone(const Connection& connection, uint32_t sequence, uint32_t acknowledged,
                     uint8_t flags, std::string_view data = {});
  void reset_server(const Connection& connection, uint32_t sequence);
  void give_up(uint32_t index);
  void release(uint32_t index);

  Responder& responder_;
  Send& send_;
  WorkerCounters& counters_;
  stream::Chunks chunks_;
  std::vector<Closing> closings_;
  std::vector<uint32_t> free_;
  EvictionQueue waiting_;
  std::vector<char> scratch_;
};

}  // namespace sosgate::dataplane
