#include "proxy/dialog_info.h"

#include <absl/strings/str_replace.h>

#include <array>

#include "sosgate/base/status.h"

namespace sosgate::proxy {
namespace {

std::string xml_attribute(std::string_view name, std::string_view value) {
  const std::string text = absl::StrReplaceAll(
      printable(value, 256), {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}});
  return value.empty() ? "" : cat(' ', name, "=\"", text, '"');
}

}  // namespace

std::string dialog_info_document(std::string_view entity, uint32_t version, bool is_full,
                                 std::span<const DialogInfo> dialogs) {
  constexpr std::array kStates{"trying", "early", "confirmed", "terminated"};
  std::string text = cat(R"(<?xml version="1.0" encoding="UTF-8"?>)", '\n',
                         R"(<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version=")",
                         version, R"(" state=")", is_full ? "full" : "partial", '"',
                         xml_attribute("entity", entity), ">\n");
  for (const DialogInfo& each : dialogs) {
    text += cat(R"(  <dialog id=")", each.id, '"', xml_attribute("call-id", each.call_id),
                xml_attribute("local-tag", each.caller_tag),
                xml_attribute("remote-tag", each.callee_tag), R"( direction="initiator"><state>)",
                kStates[static_cast<size_t>(each.state)], "</state></dialog>\n");
  }
  return text + "</dialog-info>\n";
}

}  // namespace sosgate::proxy
