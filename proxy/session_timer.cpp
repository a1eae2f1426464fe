#include "proxy/session_timer.h"

#include "sosgate/base/status.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

uint32_t seconds_in(const Message& message, std::string_view name) {
  return to_number(sip::Parameters(message.field(name)).head()).value_or(0);
}

}  // namespace

SessionTimer::SessionTimer(Message& request, uint32_t wanted)
    : asked_(seconds_in(request, "Session-Expires")),
      caller_can_refresh_(request.lists("Supported", "timer")) {
  const uint32_t allowed = std::max(wanted, seconds_in(request, "Min-SE"));
  if (wanted == 0 || (asked_ != 0 && asked_ <= allowed)) return;
  asked_ = allowed;
  const std::string_view old = request.field("Session-Expires");
  request.set("Session-Expires", cat(asked_, sip::after(old, sip::find_any<';'>(old))));
}

uint32_t SessionTimer::settle(Message& response) const {
  if (response.has("Session-Expires")) return seconds_in(response, "Session-Expires");
  if (asked_ == 0 || !caller_can_refresh_) return 0;
  response.append("Session-Expires", cat(asked_, ";refresher=uac"));
  response.append("Require", "timer");
  return asked_;
}

}  // namespace sosgate::proxy
