#pragma once

#include <string_view>

#include "sosgate/sip/headers.h"

namespace sosgate::sip {

/// Steps through a message's body, or through the leaves of a multipart body at any depth. Phones
/// send faulty boundaries, so any line that starts with `--` is taken for one.
class BodyParts {
 public:
  struct Part {
    std::string_view type;  // without parameters; empty if none is given
    std::string_view content;
  };

  BodyParts(std::string_view content_type, std::string_view body);

  bool next(Part& part);

 private:
  std::string_view type_;
  std::string_view rest_;
  bool multipart_;
};

/// Whether the message has a text message of 3GPP (TS 24.341) or 3GPP2 in it.
[[gnu::noinline]] bool carries_sms(const Headers& headers);

/// Whether a response has the PSAP's control block, which tells the car that its data has arrived
/// (RFC 8147 §6).
[[gnu::noinline]] bool acknowledges_ecall_data(const Headers& headers);

/// Whether the message has SDP with a `c=PSTN` line (RFC 7195 §5.2.1).
[[gnu::noinline]] bool describes_cs_media(const Headers& headers);

}  // namespace sosgate::sip
