#include "tests/support/requests.h"

#include <sofia-sip/msg.h>
#include <sofia-sip/sip.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_util.h>

#include <stdexcept>

#include "sosgate/base/status.h"

namespace sosgate::test {

std::string lte(std::string_view plmn) {
  return cat("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=", plmn, "00a10b2c3d4");
}

net::Endpoint endpoint(std::string_view text) { return net::Endpoint::parse(text).value(); }

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  size_t at = text.find(from);
  if (at == std::string::npos) throw std::invalid_argument(cat("no ", from, " in ", text));
  for (; at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string Request::text() const {
  const auto line = [](std::string_view name, const std::string& value) {
    return value.empty() ? "" : cat(name, ": ", value, "\r\n");
  };
  return cat(
      method, ' ', uri, " SIP/2.0\r\n",
      line("Via",
           via.empty() ? cat("SIP/2.0/UDP ", sent_by, ";branch=z9hG4bK", call, ";rport") : via),
      "From: <sip:", user, "@ims.example.net>;tag=f\r\n",
      line("To", to.empty() ? cat('<', uri, '>') : to), "Call-ID: ", call, "\r\nCSeq: 7 ", method,
      "\r\n", line("Contact", contact), headers, line("P-Access-Network-Info", pani),
      line("Content-Type", type), "Content-Length: ", body.size(), "\r\n\r\n", body);
}

std::string padding(size_t size) { return cat("X: ", std::string(size - 5, 'p'), "\r\n"); }

std::string header_of(std::string_view message, std::string_view name) {
  const size_t line = message.find(cat("\r\n", name, ": "));
  if (line == std::string_view::npos) return "";
  const size_t value = line + name.size() + 4;
  return std::string(message.substr(value, message.find("\r\n", value) - value));
}

std::string to_tag_of(std::string_view response) {
  const std::string to = header_of(response, "To");
  return to.substr(to.rfind('=') + 1);
}

bool sofia_accepts(std::string_view message) {
  msg_t* parsed =
      msg_make(sip_default_mclass(), 0, message.data(), static_cast<ssize_t>(message.size()));
  const sip_t* sip = sip_object(parsed);
  const bool good = sip != nullptr && msg_has_error(parsed) == 0 && sip->sip_status != nullptr &&
                    sip->sip_error == nullptr && sip_sanity_check(sip) == 0;
  msg_destroy(parsed);
  return good;
}

}  // namespace sosgate::test
