#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "sipstack/network.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::sipstack {

/// One UDP socket. It reads many datagrams with one system call, and writes many with one.
class Datagrams {
 public:
  static constexpr size_t kAtOnce = 32;

  /// `failures` is where to leave them.
  Datagrams(Descriptor socket, bool v4, std::vector<Failure>& failures);
  Datagrams(const Datagrams&) = delete;
  Datagrams& operator=(const Datagrams&) = delete;

  int descriptor() const { return socket_.get(); }
  /// Returns how many came.
  size_t read(Network::User& user);
  /// It leaves with the next `flush`, or sooner.
  void send(const net::Endpoint& peer, std::string_view text);
  void flush();

 private:
  static constexpr size_t kRoom = 1 << 16;

  struct Batch {
    Batch();

    std::array<net::SocketAddress, kAtOnce> peers;
    std::array<iovec, kAtOnce> parts{};
    std::array<mmsghdr, kAtOnce> messages{};
  };

  void read_errors();

  Descriptor socket_;
  std::vector<Failure>& failures_;
  Batch in_;
  Batch out_;
  // Not cleared, so that only the pages which datagrams fill take memory.
  std::unique_ptr<char[]> input_{new char[kAtOnce * kRoom]};
  std::string output_;  // the texts of `out_`, one after another
  size_t waiting_ = 0;
};

}  // namespace sosgate::sipstack
