// sosgate-load: sends the benchmark's emergency INVITEs to a server, checks every response, and
// prints the counts as JSON.
#include "bench/socket_load.h"

#include <iostream>

#include "bench/corpus.h"
#include "sosgate/sip/text.h"

int main(int argc, char** argv) {
  using namespace sosgate;
  const auto target = argc == 3 ? net::Endpoint::parse(argv[1]) : std::nullopt;
  const std::chrono::seconds duration(argc == 3 ? sip::to_number(argv[2]).value_or(0) : 0);
  if (!target || !target->address.is_v4() || duration.count() == 0 || duration.count() > 60) {
    std::cerr << "usage: sosgate-load IPV4-ADDRESS:PORT SECONDS, for 60 s at most\n";
    return 2;
  }
  const sockaddr_in server{
      AF_INET, htons(target->port), {load<uint32_t>(target->address.bytes() + 12)}, {}};
  try {
    bench::load_over_udp(server, duration);
  } catch (const std::exception& error) {
    std::cerr << argv[1] << ": " << error.what() << '\n';
    return 1;
  }
  return 0;
}
