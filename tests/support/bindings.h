#pragma once

#include <gmock/gmock.h>

#include "tests/support/rig.h"

/// Phones that register through a worker, in front of a P-CSCF or behind one.
namespace sosgate::test {

struct Ue {
  std::string user = "alice";
  std::string source = "198.18.0.1:5060";
  std::string sent_by = "198.18.0.1:5060";
  std::string proxy_via;  // of an SBC that keeps the phone's own Via below it
  std::string contact_user = user;
  std::string uri_parameters;
  std::string header_parameters;
  std::string contact_place = sent_by;

  std::string contact(std::string_view mark = ">") const {
    return cat("<sip:", contact_user, contact_user.empty() ? "" : "@", contact_place,
               uri_parameters, mark, header_parameters);
  }
  std::string path() const {
    return cat("sip:", contact_user.empty() ? user : contact_user, uri_parameters, "@pcscf;lr");
  }
};

struct Grant {
  bool sos = false;
  std::optional<std::string> contacts;  // the Contact lines of the 200, if not just the phone's own
  std::string headers;
  std::string status = "200 OK";
  std::string mark = ">";  // ends the Contact, unless `sos` does
  uint32_t seconds = 600;
  bool request_seen = true;
  std::string associated = "<tel:+15555550100>";  // beside the registered identity
};

enum class Position : uint8_t { kInFront, kBehind, kBehindManyPorts };

struct Placement {
  Position position;
  bool sees_requests = true;  // else the REGISTERs take another way than their 200s
};

inline std::string name_of_placement(const testing::TestParamInfo<Placement>& info) {
  constexpr std::array kNames{"InFront", "Behind", "BehindManyPorts"};
  return cat(kNames[static_cast<size_t>(info.param.position)],
             info.param.sees_requests ? "" : "RequestUnseen");
}

inline auto every_position() {
  return testing::Values(Placement{Position::kInFront}, Placement{Position::kBehind},
                         Placement{Position::kBehindManyPorts});
}

class Bindings : public testing::TestWithParam<Placement> {
 protected:
  /// A request, and the way that it comes.
  struct Sent {
    Request request;
    Path route;
  };

  explicit Bindings(std::string_view rules = "", int capacity = 100)
      : config(config_with(
            cat(R"(<registrations learn="true" capacity=")", capacity, R"("/>)",
                R"(<streams connections="16" unfinished="16"/><policy>)", rules,
                R"(<rule registration="none" service="sos.marine" then="reject"/></policy>)"))),
        rig(config) {}

  static bool is_behind() { return GetParam().position != Position::kInFront; }

  Sent sent(const Ue& ue, std::string uri, std::string pani = lte("26201")) {
    std::string source = ue.source;
    std::string via = cat(ue.proxy_via.empty() ? "" : ue.proxy_via + ", ", "SIP/2.0/UDP ",
                          ue.sent_by, ";branch=z9hG4bK1;rport");
    if (is_behind()) {
      if (GetParam().position == Position::kBehindManyPorts) ++pcscf_port_;
      source = cat(source.starts_with('[') ? "[2001:db8::9]:" : "198.51.100.9:", pcscf_port_);
      via = cat("SIP/2.0/UDP ", source, ";branch=z9hG4bKp\r\nVia: ", via);
    }
    Path route = source.starts_with('[') ? Path::v6() : Path{};
    route.from = endpoint(source);
    return {{.uri = std::move(uri),
             .pani = std::move(pani),
             .via = via,
             .user = ue.user,
             .contact = ue.contact()},
            route};
  }

  struct Response {
    std::string text;
    Path route;

    FrameList frames() const { return frames_of(route, text); }
  };

  /// The REGISTER has passed, and this is yet to be sent.
  Response response_to(const Ue& ue, const Grant& grant = {}) {
    auto [request, route] = sent(ue, "sip:ims.example.net");
    request.method = "REGISTER";
    request.call = cat(++calls_);
    request.to = cat("<sip:", ue.user, "@ims.example.net>");
    request.contact = cat(ue.contact(grant.sos ? ";sos>" : grant.mark), ";expires=", grant.seconds);
    if (grant.request_seen && GetParam().sees_requests) rig.dial(request, route);
    return {cat("SIP/2.0 ", grant.status, "\r\nVia: ", request.via, "\r\nTo: ", request.to,
                ";tag=r\r\nCall-ID: ", request.call, "\r\nCSeq: 7 REGISTER\r\n", grant.headers,
                "Path: <sip:far;lr>, <", ue.path(), ">\r\n",
                grant.contacts.value_or(cat("Contact: ", request.contact, "\r\n")),
                "P-Associated-URI: ", request.to, ", ", grant.associated, "\r\n\r\n"),
            route.reversed()};
  }

  void register_ue(const Ue& ue, const Grant& grant = {}) {
    const FrameList frames = response_to(ue, grant).frames();
    EXPECT_EQ(rig.send(frames, kCore).access, frames);
  }

  Reason decide(const Sent& one) { return rig.decide(one.request, one.route.from.to_string()); }
  Reason ordinary(const Ue& ue) { return decide(sent(ue, "tel:5550100")); }
  Reason roaming(const Ue& ue) { return decide(sent(ue, "urn:service:sos", lte("24201"))); }
  Reason marine(const Ue& ue) { return decide(sent(ue, "urn:service:sos.marine")); }
  Registration known(const Sent& one) {
    decide(one);
    return rig.last.verdict.call->registration;
  }
  Registration known(const Ue& ue) { return known(sent(ue, "tel:112")); }

  control::RegistrationCache& cache() const { return *rig.plane->registration_cache(); }
  uint64_t phones() const { return cache().counters().phones.get(); }
  uint64_t count(control::CacheEvent event) const {
    return cache().counters().events.of(event).get();
  }

  const std::string config;
  Rig rig;
  const Ue alice;

 private:
  int calls_ = 0;
  int pcscf_port_ = 5060;
};

}  // namespace sosgate::test
