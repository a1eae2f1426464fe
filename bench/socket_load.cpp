// sosgate-load: sends the benchmark's emergency INVITEs to a server, checks every response, and
// prints the counts as JSON.
#include "bench/socket_load.h"

#include <iostream>

#include "bench/corpus.h"
#include "sosgate/sip/text.h"

int main(int argc, char** argv) {
  using namespace sosgate;
  const bool tcp = argc == 5;
  const auto number = [&](int index) {
    return index < argc ? to_number(argv[index]).value_or(UINT32_MAX) : 0;
  };
  const auto target = argc == 3 || tcp ? net::Endpoint::parse(argv[1]) : std::nullopt;
  const uint32_t seconds = number(2);
  const uint32_t busy = number(3);
  const uint32_t idle = number(4);
  if (!target || !target->address.is_v4() || seconds == 0 || seconds > 60 || (tcp && busy == 0) ||
      busy > 1000 || idle > 20'000) {
    std::cerr
        << "usage: sosgate-load IPV4-ADDRESS:PORT SECONDS [BUSY IDLE]\n"
           "For 60 s at most, over UDP; or over TCP, on up to 1000 busy connections beside up "
           "to 20000 idle ones.\n";
    return 2;
  }
  const sockaddr_in server{
      AF_INET, htons(target->port), {load<uint32_t>(target->address.bytes() + 12)}, {}};
  try {
    if (tcp) {
      bench::load_over_tcp(server, std::chrono::seconds(seconds), busy, idle);
    } else {
      bench::load_over_udp(server, std::chrono::seconds(seconds));
    }
  } catch (const std::exception& error) {
    std::cerr << argv[1] << ": " << error.what() << '\n';
    return 1;
  }
  return 0;
}
