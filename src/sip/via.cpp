#include "sosgate/sip/via.h"

namespace sosgate::sip {
namespace {

/// What follows `SIP/2.0/UDP`, which may have white space around each slash.
std::string_view sent_by_of(std::string_view head) {
  if (starts_with_literal(head, "SIP/2.0/UDP ")) return after(head, 12);
  const size_t slash = head.rfind('/');
  if (slash == std::string_view::npos) return {};
  const std::string_view transport = trim_left(after(head, slash + 1));
  return after(transport, find_any<' ', '\t', '\r', '\n'>(transport));
}

}  // namespace

Via Via::parse(std::string_view field) {
  Via via;
  Parameters parameters(field);
  via.head = parameters.head();
  for (Parameter parameter; parameters.next(parameter);) {
    if (const auto branch = parameter.value_of("branch")) {
      via.branch = *branch;
    } else if (via.rport.empty() && parameter.value_of("rport")) {
      via.rport = parameter.whole;
    } else if (via.received.empty() && parameter.value_of("received")) {
      via.received = parameter.whole;
    }
  }
  via.others = parameters.rest();
  via.value = trim(slice(field, 0, field.size() - via.others.size()));
  return via;
}

HostPort Via::sent_by() const { return HostPort::parse(sent_by_of(head)); }

Via own_via(const Headers& headers) {
  std::string_view last;
  headers.for_fields<kVia>([&](std::string_view field) { last = field.empty() ? last : field; });
  Via via = Via::parse(last);
  while (!trim(after(via.others, 1)).empty()) via = Via::parse(after(via.others, 1));
  return via;
}

}  // namespace sosgate::sip
