#include "cli/probe/request.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>

#include "cli/version.h"
#include "control/config/list_values.h"
#include "proxy/location/location.h"
#include "sosgate/base/status.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::cli {
namespace {

absl::StatusOr<std::string> request_uri(const std::string& dialled) {
  if (const std::optional<std::string> number = control::parse_number(dialled)) {
    std::string uri = "tel:";
    for (const char c : *number) uri += c == '#' ? std::string("%23") : std::string(1, c);
    return uri;
  }
  if (const std::optional<std::string> service = control::parse_service(dialled))
    return "urn:service:" + *service;
  if (dialled.find(':') != std::string::npos && sip::is_safe_uri_text(dialled)) return dialled;
  return bad_input("bad --dial ", in_quotes(dialled),
                   "; expected a number, a service URN or a URI");
}

absl::StatusOr<std::string> access_network_info(const ProbeOptions& options) {
  if (printable(options.pani, SIZE_MAX) != options.pani)
    return bad_input("bad --pani; expected no control character");
  if (options.cell.empty()) return options.pani;
  const std::optional<std::string> cell = control::parse_cell_prefix(options.cell);
  if (!cell)
    return bad_input("bad --cell ", in_quotes(options.cell),
                     "; expected MCC, MNC and hex digits, such as 26201a0b10c2d3e4");
  if (cell->size() == 13 || cell->size() == 14) return "3GPP-GERAN;cgi-3gpp=" + *cell;
  return (cell->size() >= 20 ? "3GPP-NR-FDD" : "3GPP-E-UTRAN-FDD") +
         (";utran-cell-id-3gpp=" + *cell);
}

/// RFC 5491 §5.2.1 and §5.2.3.
absl::StatusOr<std::string> pidf_for(const std::string& text) {
  std::vector<double> numbers;
  bool valid = true;
  for (const absl::string_view part : absl::StrSplit(text, ','))
    valid &= absl::SimpleAtod(part, &numbers.emplace_back());
  if (!valid || numbers.size() < 2 || numbers.size() > 3 ||
      !control::Point{numbers[0], numbers[1]}.is_on_earth() ||
      (numbers.size() == 3 && !(numbers[2] > 0 && numbers[2] < 1e7))) {
    return bad_input(
        "bad --location ", in_quotes(text),
        "; expected latitude,longitude and optionally a radius in metres, such as 52.52,13.40,50");
  }
  const std::string position =
      absl::StrFormat(R"( srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>%.6f %.6f</gml:pos>)",
                      numbers[0], numbers[1]);
  const std::string shape =
      numbers.size() == 2
          ? "<gml:Point" + position + "</gml:Point>"
          : absl::StrFormat(
                R"(<gs:Circle%s<gs:radius uom="urn:ogc:def:uom:EPSG::9001">%.1f</gs:radius></gs:Circle>)",
                position, numbers[2]);
  return cat(
      R"(<?xml version="1.0" encoding="UTF-8"?>)", "\r\n",
      R"(<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10")",
      R"( xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0")",
      R"( entity="pres:anonymous@anonymous.invalid"><tuple id="probe"><status><gp:geopriv><gp:location-info>)",
      shape, "</gp:location-info><gp:usage-rules/></gp:geopriv></status></tuple></presence>\r\n");
}

}  // namespace

absl::StatusOr<sipstack::Message> emergency_invite(const ProbeOptions& options,
                                                   const net::Endpoint& own,
                                                   const sip::Flow& pcscf) {
  SOSGATE_ASSIGN(const std::string uri, request_uri(options.dialled));
  SOSGATE_ASSIGN(const std::string pani, access_network_info(options));
  const std::string transport = pcscf.is_reliable() ? ";transport=tcp" : "";
  const auto random = [] { return std::string(reply::Tag(HashKey::random().low).text()); };

  sipstack::Message invite = sipstack::Message::request("INVITE", uri);
  invite.append("Route", cat("<sip:", pcscf.peer.to_string(), transport, ";lr>"));
  invite.append("Max-Forwards", "70");
  invite.append("From", R"("Anonymous" <sip:anonymous@anonymous.invalid>;tag=)" + random());
  invite.append("To", '<' + uri + '>');
  invite.append("Call-ID", random() + random());
  invite.append("CSeq", "1 INVITE");
  invite.append("Contact", cat("<sip:", own.to_string(), transport, '>'));
  // The equipment identifier. This IMEI is no real phone's.
  invite.append("P-Preferred-Identity", "<sip:000000000000000@sosgate-probe.invalid>");
  if (!pani.empty()) invite.append("P-Access-Network-Info", pani);
  invite.append("Accept", "application/sdp, application/3gpp-ims+xml");
  invite.append("User-Agent", cat("sosgate-probe/", version()));

  const std::string place =
      cat("IN ", own.address.is_v4() ? "IP4 " : "IP6 ", own.address.to_string());
  invite.body = cat("v=0\r\no=- 1 1 ", place, "\r\ns=-\r\nc=", place,
                    "\r\nt=0 0\r\nm=audio 9 RTP/AVP 96 8 0\r\na=rtpmap:96 AMR/8000\r\n");
  if (options.location.empty()) {
    invite.append("Content-Type", "application/sdp");
    return invite;
  }
  SOSGATE_ASSIGN(const std::string pidf, pidf_for(options.location));
  invite.append("Geolocation", "<cid:location@sosgate-probe.invalid>");
  invite.append("Geolocation-Routing", "yes");
  invite.append("Content-Type", "multipart/mixed;boundary=part");
  invite.body = cat("--part\r\nContent-Type: application/sdp\r\n\r\n", invite.body,
                    "\r\n--part\r\nContent-Type: application/pidf+xml\r\nContent-ID: "
                    "<location@sosgate-probe.invalid>\r\n\r\n",
                    pidf, "\r\n--part--\r\n");
  return invite;
}

}  // namespace sosgate::cli
