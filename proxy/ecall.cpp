#include "proxy/ecall.h"

#include "control/config/xml.h"
#include "proxy/location/mime.h"
#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

bool is_positive_ack(const control::Element& element) {
  const control::Element::Attribute* received = element.attribute("received");
  const std::string_view value = received != nullptr ? sip::trim(received->value) : "";
  return element.local_name() == "ack" && (sip::is_keyword(value, "true") || value == "1");
}

}  // namespace

bool confirms_ecall_data(const Message& response) {
  MimeBody body(response);
  return std::ranges::any_of(body.leaves(Boundaries::kDeclared), [&](const MimeLeaf& leaf) {
    if (!leaf.has_type("application/EmergencyCallData.Control+xml")) return false;
    const absl::StatusOr<control::Element> block = control::parse_xml(body.decoded(leaf), "");
    return block.ok() && std::ranges::any_of(block->children, is_positive_ack);
  });
}

}  // namespace sosgate::proxy
