#pragma once

#include <absl/container/flat_hash_map.h>

#include <array>
#include <list>
#include <vector>

#include "sipstack/batched_io.h"
#include "sipstack/event_loop.h"
#include "sipstack/framer.h"
#include "sipstack/multishot_reader.h"
#include "sipstack/network.h"
#include "sipstack/timers.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/sip/listener.h"

namespace sosgate::sipstack {

/// The TCP connections of one listener, accepted or opened, by their far ends.
class Connections {
 public:
  /// What may wait for peers that do not read: for one, for one that we connected to, which may
  /// take the requests of all the others, and for all.
  static constexpr size_t kMaxUnwritten = 4 << 20;
  static constexpr size_t kMaxUnwrittenToHop = 64 << 20;
  static constexpr size_t kMaxUnwrittenInAll = 256 << 20;

  /// `user` is whom to tell at the time, and `failures` is where to leave them.
  Connections(EventLoop& loop, const sip::Listener& limits, Network::User*& user,
              std::vector<Failure>& failures)
      : loop_(loop), limits_(limits), user_(user), failures_(failures) {}

  /// False if the process has no descriptor left, and none could be freed.
  bool accept_from(int listening);
  void send(const net::Endpoint& peer, std::string_view text, Time timeout);
  /// To be called before the loop's turn. False if the loop may sleep in it.
  bool gather(bool may_wait) { return multishot_.gather(may_wait); }
  /// Reads what is ready, and hands it over. Taking each step for all connections in turn keeps its
  /// code in the processor's caches, which each system call would clear.
  /// False if nothing was ready.
  bool deliver();
  /// One write for all that a connection was given in a turn.
  void flush();
  /// Closes what is over a limit.
  void tick(Time now);

  void disconnect(const net::Endpoint& peer);

  uint64_t number_of(const net::Endpoint& peer) const;
  bool has_accepted(const net::Endpoint& peer) const;
  Network::Figures figures() const { return {silent_.size() + spoken_.size(), shed_, bad_}; }

 private:
  struct Connection;
  using List = std::list<Connection>;

  /// It is read when the loop finds it `readable`, unless the multishot reader has it.
  struct Connection final : MultishotReader::Reader {
    Connection(Connections& all, Descriptor descriptor, const net::Endpoint& far_end);

    void on_bytes(std::string_view bytes) override { owner.frame(*this, bytes); }
    void on_given_back() override { readable.start(); }

    Connections& owner;
    Descriptor socket;
    net::Endpoint peer;
    uint64_t number;
    List* list = nullptr;
    List::iterator place;
    Time active = monotonic_now();
    bool connecting = false;
    bool is_preferred = false;   // it is in `by_peer_`
    bool blocked = false;        // the kernel takes no more for now
    bool to_be_written = false;  // it is in `to_write_`
    Framer framer;
    std::string unwritten;
    EventLoop::Watch readable;
    EventLoop::Watch writable;
    Timer deadline;  // for connecting, and then for an unfinished message
    Time overdue{};  // the end of the time for either
  };

  Connection& add(List& list, Descriptor socket, const net::Endpoint& peer);
  Connection* open(const net::Endpoint& peer, Time timeout);
  void prefer(Connection& connection);
  Connection* find(const net::Endpoint& peer) const;
  static void move_to(List& list, Connection& connection);
  void note_activity(Connection& connection);
  void on_read(Connection& connection, const BatchedIo::One& read);

  void frame(Connection& connection, std::string_view bytes);
  void on_deadline(Connection& connection);
  void on_writable(Connection& connection);
  void on_refused(Connection& connection);
  void redial(Connection& connection);
  void enqueue(Connection& connection, std::string_view text);
  void write(std::span<Connection* const> some);
  void write(Connection& connection) { write(std::array{&connection}); }
  void give_up_room(std::string& text);
  void on_written(Connection& connection, int result);
  void finish(Connection& connection);
  void close(Connection& connection);
  void close_idle(List& list, Time now);
  bool shed_from(List& list, Time unless_after);

  EventLoop& loop_;
  const sip::Listener& limits_;
  Network::User*& user_;
  std::vector<Failure>& failures_;
  Timers timers_;
  // Each with the longest quiet first.
  List silent_;  // accepted, and has brought no message
  List spoken_;
  List opened_;
  List closed_;  // freed outside their own callbacks
  absl::flat_hash_map<net::Endpoint, Connection*, PlaceHash> by_peer_;
  Connection* latest_ = nullptr;  // to be preferred
  Time ticked_{};
  std::vector<Connection*> to_write_;
  std::vector<Connection*> to_read_;
  std::vector<std::string> spare_;  // empty, but with room for a message
  MultishotReader multishot_;
  BatchedIo batch_;
  /// No multiple of a page, or all reads would compete for the same lines of the cache.
  static constexpr size_t kMaxInRead = (1 << 16) + 2112;
  // Not cleared, so that only the pages which reads fill take memory.
  std::unique_ptr<char[]> input_{new char[BatchedIo::kMax * kMaxInRead]};
  size_t unwritten_ = 0;
  uint64_t numbered_ = 0;
  uint64_t shed_ = 0;
  uint64_t bad_ = 0;
};

}  // namespace sosgate::sipstack
