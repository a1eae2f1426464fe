#include "sosgate/sip/via.h"

namespace sosgate::sip {
namespace {

/// What follows `SIP/2.0/UDP`, which may have white space around each slash.
std::string_view sent_by_of(std::string_view head) {
  if (head.starts_with("SIP/2.0/UDP ")) return after(head, 12);
  const size_t slash = head.rfind('/');
  if (slash == std::string_view::npos) return {};
  const std::string_view transport = trim_left(after(head, slash + 1));
  return after(transport, find_any<' ', '\t', '\r', '\n'>(transport));
}

}  // namespace

Via Via::parse(std::string_view field) {
  Via via;
  const size_t comma = find_unquoted<','>(field);
  via.value = trim(slice(field, 0, comma));
  via.others = after(field, comma);
  Parameters parameters(via.value);
  via.sent_by = HostPort::parse(sent_by_of(parameters.head()));
  for (Parameter parameter; parameters.next(parameter);) {
    if (is_keyword(parameter.name, "branch")) {
      via.branch = parameter.value;
    } else if (is_keyword(parameter.name, "rport") && via.rport.empty()) {
      via.rport = parameter.whole;
    } else if (is_keyword(parameter.name, "received") && via.received.empty()) {
      via.received = parameter.whole;
    }
  }
  return via;
}

Via own_via(const Headers& headers) {
  std::string_view last;
  headers.for_values(Header::kVia, [&](std::string_view value) { last = value; });
  return Via::parse(last);
}

}  // namespace sosgate::sip
