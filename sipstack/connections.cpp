#include "sipstack/connections.h"

#include <netinet/tcp.h>

#include <cerrno>
#include <utility>

#include "sipstack/icmp_errors.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::sipstack {
namespace {

/// How long a new connection is left to bring its first message, which may need retransmissions;
/// and how long while many others are silent too.
constexpr std::chrono::seconds kTimeToSpeak{3};
constexpr std::chrono::milliseconds kNewConnection{100};
/// Of an emergency request that looks whole. A lost segment has usually come by then.
constexpr std::chrono::milliseconds kTimeForLastBytes{500};
/// After a SYN whose time to live ran out.
constexpr std::chrono::milliseconds kTimeToRedial{250};
/// No transaction outlasts data that is unacknowledged for so long.
constexpr int kUnacknowledgedMilliseconds = 32'000;
constexpr int kAcceptsInTurn = 64;
constexpr size_t kMaxInSpare = 4096;

bool must_wait(int result) { return result == -EAGAIN || result == -EINTR; }
bool is_out_of_descriptors() { return errno == EMFILE || errno == ENFILE; }

/// It does not wait for the outcome.
bool start_connecting(int socket, const net::Endpoint& peer) {
  const net::SocketAddress to(peer);
  queue_icmp_errors(socket, peer.address.is_v4(), true);
  return connect(socket, to.get(), to.size()) == 0 || errno == EINPROGRESS;
}

/// Gives `serve` those that are `wanted`, as many at a time as one batch of I/O holds.
template <typename Connection, typename Wanted, typename Serve>
void serve_in_batches(std::vector<Connection*>& all, Wanted wanted, Serve serve) {
  std::array<Connection*, BatchedIo::kMax> some;
  for (size_t at = 0; at < all.size();) {
    size_t count = 0;
    for (; at < all.size() && count < some.size(); ++at) {
      if (wanted(*all[at])) some[count++] = all[at];
    }
    serve(std::span(some).first(count));
  }
  all.clear();
}

}  // namespace

Connections::Connection::Connection(Connections& all, Descriptor descriptor,
                                    const net::Endpoint& far_end)
    : owner(all),
      socket(std::move(descriptor)),
      peer(far_end),
      number(++owner.numbered_),
      readable(owner.loop_, socket.get(), EventLoop::Watch::kReading,
               [this] { owner.to_read_.push_back(this); }),
      writable(owner.loop_, socket.get(), EventLoop::Watch::kWriting,
               [this] { owner.on_writable(*this); }),
      deadline(owner.timers_, [this] { owner.on_deadline(*this); }) {}

Connections::Connection& Connections::add(List& list, Descriptor socket,
                                          const net::Endpoint& peer) {
  net::set_option(socket.get(), IPPROTO_TCP, TCP_NODELAY, 1);
  net::set_option(socket.get(), IPPROTO_TCP, TCP_USER_TIMEOUT, kUnacknowledgedMilliseconds);
  Connection& connection = list.emplace_back(*this, std::move(socket), peer);
  connection.list = &list;
  connection.place = std::prev(list.end());
  prefer(connection);
  return connection;
}

/// Two may have one far end, if both sides connect.
void Connections::prefer(Connection& connection) {
  if (!connection.is_preferred) {
    Connection* const before = std::exchange(by_peer_[connection.peer], &connection);
    if (before != nullptr) before->is_preferred = false;
    connection.is_preferred = true;
  }
  latest_ = &connection;
}

/// Most that is sent answers the message in hand, and the table's entry has left the caches.
Connections::Connection* Connections::find(const net::Endpoint& peer) const {
  if (latest_ != nullptr && latest_->peer == peer) return latest_;
  const auto found = by_peer_.find(peer);
  return found == by_peer_.end() ? nullptr : found->second;
}

void Connections::move_to(List& list, Connection& connection) {
  list.splice(list.end(), *std::exchange(connection.list, &list), connection.place);
  connection.active = monotonic_now();
}

/// Within a tick one is as quiet as another, so a busy one need not move for each message.
void Connections::note_activity(Connection& connection) {
  if (connection.list != &silent_ && connection.active >= ticked_) return;
  move_to(connection.list == &opened_ ? opened_ : spoken_, connection);
}

/// No new connection is refused, since it may bring an emergency call.
bool Connections::accept_from(int listening) {
  for (int n = 0; n < kAcceptsInTurn; ++n) {
    net::SocketAddress peer;
    socklen_t size = net::SocketAddress::kRoom;
    Descriptor socket(accept4(listening, peer.get(), &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (socket) {
      add(silent_, std::move(socket), peer.endpoint()).readable.start();
    } else if (is_out_of_descriptors()) {
      // The kernel says so even if none waits, which is known only on the first try.
      const Time now = monotonic_now();
      return n > 0 || shed_from(silent_, now - kTimeToSpeak) ||
             (silent_.size() > spoken_.size() ? shed_from(silent_, now - kNewConnection)
                                              : shed_from(spoken_, now));
    } else if (errno != ECONNABORTED) {
      break;
    }
  }
  return true;
}

Connections::Connection* Connections::open(const net::Endpoint& peer, Time timeout) {
  const net::Endpoint* own = limits_.facing(peer.address);
  if (own == nullptr) return nullptr;
  // Peers trust by address, so it leaves from the one that they know.
  const net::SocketAddress from({own->address, 0});
  const auto make = [&] {
    return Descriptor(::socket(from.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  };
  Descriptor socket = make();
  if (!socket && is_out_of_descriptors() &&
      (shed_from(silent_, Time::max()) || shed_from(spoken_, Time::max()))) {
    socket = make();
  }
  net::set_option(socket.get(), IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
  if (bind(socket.get(), from.get(), from.size()) != 0 || !start_connecting(socket.get(), peer))
    return nullptr;
  Connection& connection = add(opened_, std::move(socket), peer);
  connection.connecting = connection.blocked = true;
  connection.writable.start();
  connection.overdue = monotonic_now() + timeout;
  connection.deadline.start(connection.overdue);
  return &connection;
}

void Connections::send(const net::Endpoint& peer, std::string_view text, Time timeout) {
  Connection* connection = find(peer);
  if (connection == nullptr) connection = open(peer, timeout);
  if (connection == nullptr) return failures_.push_back({{peer, Transport::kTcp}});
  if (connection->list == &opened_) note_activity(*connection);
  enqueue(*connection, text);
}

void Connections::enqueue(Connection& connection, std::string_view text) {
  if (connection.unwritten.size() > kMaxUnwritten && !connection.blocked) write(connection);
  if (!connection.socket) return;
  if (connection.unwritten.size() >
          (connection.list == &opened_ ? kMaxUnwrittenToHop : kMaxUnwritten) ||
      (connection.blocked && !connection.connecting && unwritten_ > kMaxUnwrittenInAll)) {
    ++shed_;
    return close(connection);
  }
  if (!std::exchange(connection.to_be_written, true)) to_write_.push_back(&connection);
  if (connection.unwritten.empty() && !spare_.empty()) {
    connection.unwritten = std::move(spare_.back());
    spare_.pop_back();
  }
  connection.unwritten += text;
  unwritten_ += text.size();
}

void Connections::flush() {
  serve_in_batches(
      to_write_,
      [](Connection& each) {
        each.to_be_written = false;
        return each.socket && !each.blocked;
      },
      [this](std::span<Connection*> some) { write(some); });
  closed_.clear();
}

void Connections::write(std::span<Connection* const> some) {
  std::array<BatchedIo::One, BatchedIo::kMax> writes;
  for (size_t n = 0; n < some.size(); ++n) writes[n] = {some[n]->socket.get(), some[n]->unwritten};
  batch_.run(BatchedIo::kWrite, std::span(writes).first(some.size()));
  for (size_t n = 0; n < some.size(); ++n) on_written(*some[n], writes[n].result);
}

/// A quiet connection holds no memory, and yet a busy one need not ask for any.
void Connections::give_up_room(std::string& text) {
  std::string room = std::exchange(text, {});
  if (spare_.size() < BatchedIo::kMax && room.capacity() <= kMaxInSpare)
    spare_.push_back(std::move(room));
}

void Connections::on_written(Connection& connection, int result) {
  // What came before a reset can still be read, and the end of that closes the connection.
  const bool is_reset = result == -ECONNRESET || result == -EPIPE;
  if (result < 0 && !must_wait(result) && !is_reset) return close(connection);
  std::string& text = connection.unwritten;
  const size_t written = is_reset ? text.size() : static_cast<size_t>(std::max(result, 0));
  text.erase(0, written);
  unwritten_ -= written;
  if (text.empty()) give_up_room(text);
  if (connection.blocked != text.empty()) return;
  connection.blocked = !text.empty();
  connection.blocked ? connection.writable.start() : connection.writable.stop();
}

void Connections::on_writable(Connection& connection) {
  if (connection.connecting) {
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(connection.socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    if (error != 0) return on_refused(connection);
    queue_icmp_errors(connection.socket.get(), connection.peer.address.is_v4(), false);
    connection.connecting = false;
    connection.deadline.stop();
    connection.readable.start();
  }
  write(connection);
}

/// RFC 3261 §18.4 has a "time exceeded" ignored, but Linux gives up the connection for one.
void Connections::on_refused(Connection& connection) {
  const std::optional<IcmpError> error = take_icmp_error(connection.socket.get());
  if (!error || error->kind != IcmpError::Kind::kTimeExceeded) return close(connection);
  connection.writable.stop();
  connection.deadline.start(std::min(connection.overdue, monotonic_now() + kTimeToRedial));
}

void Connections::redial(Connection& connection) {
  const sockaddr nowhere{AF_UNSPEC};  // which makes the socket as new
  if (connect(connection.socket.get(), &nowhere, sizeof nowhere) != 0 ||
      !start_connecting(connection.socket.get(), connection.peer))
    return close(connection);
  connection.writable.start();
  connection.deadline.start(connection.overdue);
}

bool Connections::deliver() {
  const bool any = multishot_.deliver() || !to_read_.empty();
  const auto is_open = [](const Connection& each) { return static_cast<bool>(each.socket); };
  serve_in_batches(to_read_, is_open, [this](std::span<Connection*> some) {
    std::array<BatchedIo::One, BatchedIo::kMax> reads;
    for (size_t n = 0; n < some.size(); ++n)
      reads[n] = {some[n]->socket.get(), {&input_[n * kMaxInRead], kMaxInRead}};
    batch_.run(BatchedIo::kRead, std::span(reads).first(some.size()));
    for (size_t n = 0; n < some.size(); ++n) on_read(*some[n], reads[n]);
  });
  return any;
}

void Connections::on_read(Connection& connection, const BatchedIo::One& read) {
  if (!connection.socket || must_wait(read.result)) return;
  if (read.result <= 0) return read.result == 0 ? finish(connection) : close(connection);
  const auto size = static_cast<size_t>(read.result);
  frame(connection, {read.bytes.data(), size});
  if (connection.socket && multishot_.takes(connection.socket.get(), connection, size))
    connection.readable.stop();
}

void Connections::frame(Connection& connection, std::string_view bytes) {
  connection.framer.add(bytes);
  while (const std::optional<Framer::Piece> piece = connection.framer.next()) {
    connection.deadline.stop();
    if (piece->kind == Framer::Kind::kJunk || piece->kind == Framer::Kind::kBroken) {
      ++bad_;
      if (piece->kind == Framer::Kind::kBroken) return finish(connection);
      continue;
    }
    note_activity(connection);
    if (piece->kind == Framer::Kind::kPing) {
      enqueue(connection, "\r\n");
    } else {
      prefer(connection);
      user_->on_message(piece->text, {connection.peer, Transport::kTcp},
                        piece->kind == Framer::Kind::kTooLong);
    }
    if (!connection.socket) return;
  }
  if (!connection.framer.is_inside_message()) return connection.deadline.stop();
  const Time now = monotonic_now();
  if (!connection.deadline.is_running()) connection.overdue = now + limits_.message_timeout;
  connection.deadline.start(connection.framer.nearly_whole()
                                ? std::min(connection.overdue, now + kTimeForLastBytes)
                                : connection.overdue);
}

void Connections::on_deadline(Connection& connection) {
  if (connection.connecting)
    return monotonic_now() < connection.overdue ? redial(connection) : close(connection);
  const std::optional<std::string_view> text = connection.framer.nearly_whole();
  const bool goes_on = text && user_->cannot_wait(*text);
  if (!goes_on && monotonic_now() < connection.overdue)
    return connection.deadline.start(connection.overdue);
  ++bad_;
  if (!goes_on) return close(connection);
  note_activity(connection);
  prefer(connection);
  user_->on_message(*text, {connection.peer, Transport::kTcp}, false);
  connection.framer.end_here();
}

/// The requests that it has brought still get their answers.
void Connections::finish(Connection& connection) {
  if (!connection.unwritten.empty()) write(connection);
  close(connection);
}

void Connections::close(Connection& connection) {
  if (!connection.socket) return;
  connection.readable.stop();
  connection.writable.stop();
  connection.deadline.stop();
  multishot_.drop(connection);
  connection.socket = Descriptor();
  unwritten_ -= connection.unwritten.size();
  move_to(closed_, connection);
  if (!connection.is_preferred) return;
  by_peer_.erase(connection.peer);
  if (latest_ == &connection) latest_ = nullptr;
  failures_.push_back({{connection.peer, Transport::kTcp}, !connection.connecting});
}

void Connections::disconnect(const net::Endpoint& peer) {
  if (Connection* const connection = find(peer)) close(*connection);
}

void Connections::tick(Time now) {
  ticked_ = now;
  multishot_.tick(now);
  timers_.run(now);
  for (List* list : {&silent_, &spoken_, &opened_}) close_idle(*list, now);
  // One that was accepted just now is not judged yet, and costs no other its place.
  while (silent_.size() + spoken_.size() > limits_.max_connections) {
    const bool many = silent_.size() > limits_.max_connections / 4 + 16;
    if (!shed_from(silent_, now - (many ? Time(kNewConnection) : kTimeToSpeak))) break;
  }
  for (List* list : {&spoken_, &opened_}) {
    while (list->size() > limits_.max_connections && shed_from(*list, now)) {
    }
  }
}

void Connections::close_idle(List& list, Time now) {
  while (!list.empty() && now - list.front().active >= limits_.idle_timeout)
    user_->needs(list.front().peer) ? move_to(list, list.front()) : close(list.front());
}

/// Closes the longest quiet that no emergency call needs.
bool Connections::shed_from(List& list, Time unless_after) {
  for (size_t left = list.size(); left > 0 && list.front().active <= unless_after; --left) {
    if (user_ == nullptr || !user_->needs(list.front().peer)) {
      ++shed_;
      close(list.front());
      return true;
    }
    move_to(list, list.front());
  }
  return false;
}

bool Connections::has_accepted(const net::Endpoint& peer) const {
  const Connection* const connection = find(peer);
  return connection != nullptr && connection->list != &opened_;
}

uint64_t Connections::number_of(const net::Endpoint& peer) const {
  const Connection* const connection = find(peer);
  return connection == nullptr ? 0 : connection->number;
}

}  // namespace sosgate::sipstack
