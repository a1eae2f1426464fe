#include "sosgate/reply/templates.h"

#include "sosgate/base/siphash.h"
#include "sosgate/base/status.h"

namespace sosgate::reply {
namespace {

/// Android compares the text of `<type>` exactly, and reads the elements in this order.
std::string body_of(const RedirectStyle& style, std::string_view action) {
  const auto element = [&](std::string_view name, std::string_view value) {
    return style.type_as_element ? cat("    <", name, "><", value, "/></", name, ">\r\n")
                                 : cat("    <", name, '>', value, "</", name, ">\r\n");
  };
  return cat(R"(<?xml version="1.0" encoding="UTF-8"?>)", "\r\n", R"(<ims-3gpp version="1">)",
             "\r\n  <alternative-service>\r\n", element("type", "emergency"), "    <reason>",
             escape_xml(style.reason), "</reason>\r\n",
             action.empty() ? "" : element("action", action),
             "  </alternative-service>\r\n</ims-3gpp>\r\n");
}

std::string tail_of(const RedirectStyle& style, std::string_view action, bool with_version) {
  const std::string body = body_of(style, action);
  return cat("Content-Type: application/3gpp-ims+xml", with_version ? R"(;sv="1")" : "", "\r\n",
             style.content_disposition
                 ? "Content-Disposition: 3gpp-alternative-service;handling=required\r\n"
                 : "",
             "Content-Length: ", body.size(), "\r\n\r\n", body);
}

Template redirect(const RedirectStyle& style, bool with_action, bool with_version) {
  return {"SIP/2.0 380 Alternative Service\r\n",
          tail_of(style, with_action ? "emergency-registration" : "", with_version)};
}

}  // namespace

Template Template::forbidden() {
  return {"SIP/2.0 403 Forbidden\r\n", "Content-Length: 0\r\n\r\n"};
}

Template Template::registration_forbidden(const RegisterRule& rule, std::string_view identity) {
  return {forbidden().status_line,
          cat("P-Asserted-Identity: <", identity, ">\r\n",
              tail_of({rule.reason}, rule.offers_anonymous_call ? "anonymous-emergencycall" : "",
                      false))};
}

Template Template::service_unavailable(uint32_t retry_after_seconds) {
  return {"SIP/2.0 503 Service Unavailable\r\n",
          cat(retry_after_seconds != 0 ? cat("Retry-After: ", retry_after_seconds, "\r\n") : "",
              "Content-Length: 0\r\n\r\n")};
}

BusyTemplates::BusyTemplates(uint32_t retry_after_seconds)
    : to_phone(Template::service_unavailable(retry_after_seconds)),
      to_shared_source{"SIP/2.0 500 Server Internal Error\r\n", to_phone.tail} {}

RedirectTemplates::RedirectTemplates(const RedirectStyle& style)
    : forms_{redirect(style, false, false), redirect(style, false, true),
             redirect(style, true, false), redirect(style, true, true)},
      style_(SipHash<1, 3>({}).add(forms_[0].tail).finish()) {}

std::string escape_xml(std::string_view text) {
  std::string out;
  for (const char c : text) {
    if (c == '<') {
      out += "&lt;";
    } else if (c == '>') {
      out += "&gt;";
    } else if (c == '&') {
      out += "&amp;";
    } else {
      out += c;
    }
  }
  return out;
}

}  // namespace sosgate::reply
