#include "sosgate/framing/framing.h"

namespace sosgate::framing {

/// RFC 7348 §5.
void read_vxlan(const Scope& scope, Bytes bytes, Contents& contents) {
  if (!scope.opens(Layer::kVxlan, contents.packet) || bytes.size() < 8 || (bytes[0] & 8) == 0)
    return contents.give_up(Reason::kNotGuarded);
  read_inner_frame(scope, Layer::kVxlan, bytes.subspan(8), contents);
}

}  // namespace sosgate::framing
