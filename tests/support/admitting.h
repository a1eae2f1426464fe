#pragma once

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "control/status.h"
#include "tests/support/watched_rig.h"

namespace sosgate::test {

inline constexpr std::string_view kTarget = R"(<overload target-delay-ms="100"/>)";

/// A P-CSCF that has answered one request of each kind, and then takes its time.
class Admitting : public testing::Test {
 protected:
  void start(std::string_view sections, std::string_view mode = "enforce") {
    rig.emplace(replaced(config_with(sections), "version=", cat("mode=\"", mode, "\" version=")));
    for (const Request& first : {registration(), call()}) {
      passes(first);
      respond(first, 200);
    }
  }

  Request call() {
    ++serial;
    return {.uri = "tel:5550100", .user = cat('u', serial), .call = cat(serial), .body = ""};
  }
  Request registration() {
    Request request = call();
    request.method = "REGISTER";
    request.to = cat("<sip:", request.user, "@ims.example.net>");
    request.contact = cat("<sip:", request.user, "@198.18.0.1:5060>");
    return request;
  }
  /// The next transaction with the same Call-ID.
  Request again(Request request) {
    request.via = cat("SIP/2.0/UDP 198.18.0.1:5060;branch=z9hG4bKa", ++serial);
    return request;
  }
  static std::string response_to(const Request& request, int status) {
    const std::string text = request.text();
    return cat("SIP/2.0 ", status, " X", text.substr(text.find('\r')));
  }

  bool passes(const Request& request, const Path& path = {}) {
    const Rig::Output output = rig->dial(request, path);
    refusal = output.access.empty() ? "" : datagram_of(output.access).payload;
    return output.core.size() == 1;
  }
  void respond(const Request& request, int status, const Path& path = {}) {
    rig->send(frames_of(path.reversed(), response_to(request, status)), kCore);
  }
  /// Returns how many passed.
  int fill(bool registrations = true, int count = 150) {
    int passed = 0;
    for (int n = 0; n < count; ++n)
      passed += passes(registrations ? registration() : call()) ? 1 : 0;
    return passed;
  }
  control::Json report() {
    control::Json totals;
    control::add_admission(totals, rig->plane->publisher().current());
    return totals["pcscfs"];
  }

  std::optional<WatchedRig> rig;
  int serial = 0;
  std::string refusal;
};

}  // namespace sosgate::test
