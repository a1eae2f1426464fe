#include "cli/probe/report.h"

#include <nlohmann/json.hpp>

#include <iostream>

#include "control/config/xml.h"
#include "proxy/location/location.h"
#include "sosgate/base/status.h"
#include "sosgate/emergency/service_urn.h"
#include "sosgate/sip/body.h"
#include "sosgate/sip/uri.h"

namespace sosgate::cli {
namespace {

using control::Element;
using control::Json;

struct Alternative {
  std::string type;
  std::string reason;
  std::string action;
  bool as_android_reads_it = false;
};

/// Its text, or in the older form the name of the element in it.
std::string value_of(const Element& element) {
  return element.children.empty() ? element.text : element.children[0].name;
}

Alternative alternative_in(const sipstack::Message& response) {
  Alternative alternative;
  sip::BodyParts parts(response.field("Content-Type"), response.body);
  for (sip::BodyParts::Part part; parts.next(part);) {
    const absl::StatusOr<Element> root = control::parse_xml(std::string(part.content), "");
    if (!sip::is_keyword(part.type, "application/3gpp-ims+xml") || !root.ok() ||
        root->name != "ims-3gpp" || root->children.empty() ||
        root->children[0].name != "alternative-service") {
      continue;
    }
    std::string order;
    for (const Element& child : root->children[0].children) {
      order += child.name + ' ';
      if (child.name == "type") alternative.type = value_of(child);
      if (child.name == "reason") alternative.reason = child.text;
      if (child.name == "action") alternative.action = value_of(child);
    }
    const Element::Attribute* version = root->attribute("version");
    alternative.as_android_reads_it =
        version != nullptr && version->value == "1" &&
        part.content.find("<type>emergency</type>") != std::string_view::npos &&
        (order == "type reason " || order == "type reason action ");
  }
  return alternative;
}

std::string next_step(uint32_t status, const Alternative& alternative) {
  if (status < 200 || status == 487)
    return "it would go on ringing; the probe has cancelled the call";
  if (status < 300) return "it would be in the call; the probe has ended it";
  if (status != 380 || alternative.type != "emergency") {
    return "the call has failed; a phone that knows it for an emergency may try the "
           "circuit-switched domain";
  }
  return alternative.action == "emergency-registration"
             ? "register for an emergency and call again over IMS, or else redial in the "
               "circuit-switched domain"
             : "redial as an emergency call, usually in the circuit-switched domain";
}

Json android_conditions(const sipstack::Message& response, const Alternative& alternative,
                        const std::string& path) {
  const std::string identity = response.uri_in("P-Asserted-Identity");
  const std::string contact = response.uri_in("Contact");
  return {{"identity_is_path",
           identity.empty() || !path.empty() ? Json(sip::same_uri(identity, path)) : Json()},
          {"body_is_exact", alternative.as_android_reads_it},
          {"contact_is_urn", contact.starts_with("urn:service:") &&
                                 contact == sip::in_lower_case(contact) &&
                                 ServiceUrn::parse(sip::after(contact, 12)).has_value()}};
}

}  // namespace

Json judge_response(const sipstack::Message& response, const std::string& path) {
  const Alternative alternative = alternative_in(response);
  Json json{{"status", response.status}, {"phrase", printable(response.phrase)}};
  if (response.status == 380) {
    json.update({{"type", printable(alternative.type)},
                 {"reason", printable(alternative.reason, 1024)},
                 {"action", printable(alternative.action)},
                 {"contact", printable(response.uri_in("Contact"))},
                 {"identity", printable(response.uri_in("P-Asserted-Identity"), 1024)},
                 {"android", android_conditions(response, alternative, path)}});
  }
  json["next"] = next_step(response.status, alternative);
  return json;
}

void print_judgement(const Json& judgement) {
  std::cout << "response  " << judgement.at("status") << ' ' << judgement.value("phrase", "")
            << '\n';
  for (const std::string name : {"type", "reason", "action", "contact", "identity"}) {
    if (const std::string value = judgement.value(name, ""); !value.empty()) {
      std::cout << name << std::string(10 - name.size(), ' ') << value << '\n';
    }
  }
  std::cout << "next      " << judgement.value("next", "") << '\n';
  if (!judgement.contains("android")) return;
  std::cout << "Android redials as an emergency call only if all of these hold:\n";
  for (const auto& [key, condition] :
       {std::pair{"identity_is_path", "P-Asserted-Identity is the Path URI of its registration"},
        {"body_is_exact", "the body has <type>emergency</type>, then <reason>, then any <action>"},
        {"contact_is_urn", "Contact is the service URN, in lower case"}}) {
    const Json& holds = judgement.at("android").at(key);
    const char* answer = holds == true ? "  yes      " : "  NO       ";
    std::cout << (holds.is_null() ? "  unknown  " : answer) << condition
              << (holds.is_null() ? " (give --path)\n" : "\n");
  }
}

}  // namespace sosgate::cli
