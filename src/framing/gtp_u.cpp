#include "sosgate/framing/framing.h"

namespace sosgate::framing {

/// TS 29.281 §5.1 and §5.2.
void read_gtp_u(const Scope& scope, Bytes bytes, Contents& contents) {
  constexpr uint8_t kUserData = 255;
  if (!scope.opens(Layer::kGtpU, contents.packet) || bytes.size() < 8 || bytes[0] >> 4 != 3 ||
      bytes[1] != kUserData) {
    return contents.give_up(Reason::kNotGuarded);
  }
  // Any of the flags E, S and PN brings all three fields, but only E makes the last one count.
  size_t at = (bytes[0] & 7) != 0 ? 12 : 8;
  while ((bytes[0] & 4) != 0 && at < bytes.size() && bytes[at - 1] != 0) {
    if (bytes[at] == 0) return contents.give_up(Reason::kMalformed);
    at += size_t{bytes[at]} * 4;
  }
  if (at > bytes.size()) return contents.give_up(Reason::kMalformed);
  read_inner_ip(scope, Layer::kGtpU, bytes.subspan(at), contents);
}

}  // namespace sosgate::framing
