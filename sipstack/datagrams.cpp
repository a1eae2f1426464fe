#include "sipstack/datagrams.h"

#include <cerrno>

#include "sipstack/icmp_errors.h"

namespace sosgate::sipstack {
namespace {

constexpr int kSocketBuffer = 8 << 20;
/// An error may be that of an earlier datagram, to anywhere. Such a one is told only once.
constexpr int kTriesToSend = 4;

}  // namespace

Datagrams::Batch::Batch() {
  for (size_t n = 0; n < kAtOnce; ++n)
    messages[n] = {{peers[n].get(), net::SocketAddress::kRoom, &parts[n], 1}};
}

Datagrams::Datagrams(Descriptor socket, bool v4, std::vector<Failure>& failures)
    : socket_(std::move(socket)), failures_(failures) {
  for (size_t n = 0; n < kAtOnce; ++n) in_.parts[n] = {&input_[n * kRoom], kRoom};
  // Beyond the system's limit, if this process may.
  if (!net::set_option(descriptor(), SOL_SOCKET, SO_RCVBUFFORCE, kSocketBuffer))
    net::set_option(descriptor(), SOL_SOCKET, SO_RCVBUF, kSocketBuffer);
  if (!net::set_option(descriptor(), SOL_SOCKET, SO_SNDBUFFORCE, kSocketBuffer))
    net::set_option(descriptor(), SOL_SOCKET, SO_SNDBUF, kSocketBuffer);
  // RFC 3261 §18.4: an ICMP error tells at once that a hop is down.
  queue_icmp_errors(descriptor(), v4, true);
}

size_t Datagrams::read(Network::User& user) {
  const int count = recvmmsg(descriptor(), in_.messages.data(), kAtOnce, 0, nullptr);
  // The socket is also ready when it has an error, which a full one must not hide.
  if (count <= 0 || count == kAtOnce) read_errors();
  for (size_t n = 0; static_cast<int>(n) < count; ++n) {
    user.on_message({&input_[n * kRoom], in_.messages[n].msg_len}, {in_.peers[n].endpoint()},
                    false);
  }
  return static_cast<size_t>(std::max(count, 0));
}

void Datagrams::read_errors() {
  for (size_t n = 0; n < 8 * kAtOnce; ++n) {
    const std::optional<IcmpError> error = take_icmp_error(descriptor());
    if (!error) return;
    if (error->kind == IcmpError::Kind::kUnreachable) failures_.push_back({{error->destination}});
  }
}

void Datagrams::send(const net::Endpoint& peer, std::string_view text) {
  out_.peers[waiting_] = net::SocketAddress(peer);
  out_.parts[waiting_].iov_len = text.size();
  output_ += text;
  if (++waiting_ == kAtOnce) flush();
}

void Datagrams::flush() {
  for (size_t n = 0, at = 0; n < waiting_; at += out_.parts[n++].iov_len)
    out_.parts[n].iov_base = &output_[at];
  int tries = 0;
  for (size_t done = 0; done < waiting_;) {
    const int count =
        sendmmsg(descriptor(), &out_.messages[done], static_cast<unsigned>(waiting_ - done), 0);
    // With no room it is lost, as on a wire. Nor is its length any fault of its peer's.
    const bool refused = count < 0 && errno != EAGAIN && errno != ENOBUFS;
    if (refused && ++tries < kTriesToSend) continue;
    if (refused && errno != EMSGSIZE) failures_.push_back({{out_.peers[done].endpoint()}});
    done += static_cast<size_t>(std::max(count, 1));
    tries = 0;
  }
  waiting_ = 0;
  output_.clear();
}

}  // namespace sosgate::sipstack
