#include "sosgate/base/siphash.h"

#include <random>

namespace sosgate {

HashKey HashKey::from_secret(std::string_view secret) {
  return {SipHash<2, 4>({0, 1}).add(secret).finish(), SipHash<2, 4>({0, 2}).add(secret).finish()};
}

HashKey HashKey::random() {
  std::random_device device("/dev/urandom");
  std::uniform_int_distribution<uint64_t> any;
  return {any(device), any(device)};
}

}  // namespace sosgate
