#include "control/calls/opening.h"

#include "sosgate/base/status.h"
#include "sosgate/sip/body.h"

namespace sosgate::control {
namespace {

constexpr sip::Header kGeolocation{"Geolocation"};
constexpr sip::Header kUserAgent{"User-Agent"};

constexpr size_t kLongestName = 64;

/// Of some URIs, the one to call back: the first tel URI, else the first with a global number, else
/// the first that names someone.
class BestUri {
 public:
  void add(std::string_view uri) {
    if (!sip::names_no_one(uri) && (uri_.empty() || rank_of(uri) > rank_of(uri_))) uri_ = uri;
  }
  std::string_view get() const { return uri_; }

 private:
  static int rank_of(std::string_view uri) {
    return sip::is_tel(uri) ? 2 : static_cast<int>(sip::Uri::parse(uri).user.starts_with('+'));
  }

  std::string_view uri_;
};

template <const auto& kHeader>
std::string_view best_uri_in(const sip::Headers& headers) {
  BestUri best;
  headers.for_values<kHeader>(
      [&](std::string_view value) { best.add(sip::NameAddress::parse(value).uri); });
  return best.get();
}

void name_caller(std::string_view identities, std::string_view from, const sip::Headers& headers,
                 CallRecord& record) {
  BestUri registered;
  while (!identities.empty()) registered.add(sip::take_line(identities));
  const std::array by_source{registered.get(), best_uri_in<sip::kAssertedIdentity>(headers),
                             best_uri_in<sip::kPreferredIdentity>(headers),
                             sip::names_no_one(from) ? "" : from};
  const auto* found = std::ranges::find_if_not(by_source, &std::string_view::empty);
  record.caller_from = static_cast<IdentitySource>(found - by_source.begin());
  const std::string_view uri = found != by_source.end() ? *found : from;
  const std::string_view user = sip::Uri::parse(uri).user;
  record.caller = printable(user.empty() ? uri : user, kLongestName);
}

/// RFC 7254 §4, in the Contact's instance (RFC 7255).
std::string imei_in(const sip::Headers& headers) {
  constexpr char kStart[] = "<urn:gsma:imei:";
  constexpr size_t kSize = sizeof "35000000-000001-0" - 1;
  std::string_view contacts = headers.first<sip::kContact>();
  const std::string_view instance =
      sip::unquote(sip::NameAddress::parse(sip::take_value(contacts)).instance());
  if (!sip::starts_in_any_case(instance, kStart)) return "";
  const std::string_view rest = sip::after(instance, sizeof kStart - 1);
  return std::string(rest.substr(0, std::min(rest.find_first_not_of("0123456789-"), kSize + 1)));
}

/// The start of a cell id, up to its location or tracking area code (TS 24.229 §7.2A.4.3). On a 5G
/// core that has six digits.
std::string area_of(const AccessNetwork& network) {
  constexpr size_t kShortest5g = 18;
  if (!network.plmn.has_mnc()) return "";
  const size_t size =
      network.plmn.to_string().size() - 1 + (network.cell.size() >= kShortest5g ? 6 : 4);
  return printable(sip::in_lower_case(network.cell.substr(0, size)));
}

bool conveys_location(const sip::Headers& headers) {
  if (!headers.first<kGeolocation>().empty()) return true;
  sip::BodyParts parts(headers.first<sip::kContentType>(), headers.body());
  for (sip::BodyParts::Part part; parts.next(part);) {
    if (sip::is_keyword(part.type, "application/pidf+xml")) return true;
  }
  return false;
}

/// Of what no proxy changes, and with no secret, so that all nodes and captures agree on it.
std::string id_of(const sip::Headers& headers, std::string_view from, std::string_view imei) {
  SipHash<2, 4> hash(HashKey{});
  hash.add(headers.first<sip::kCallId>()).add(from);
  if (sip::names_no_one(from)) hash.add(imei);
  if (sip::names_no_one(from) && imei.empty()) {
    hash.add(sip::tag_of(headers.first<sip::kFrom>()).value_or(""));
    hash.add(sip::own_via(headers).sent_by().host);
  }
  return std::string(reply::Tag(hash.finish()).text());
}

}  // namespace

void describe_opening(const CallEvent& opening, sip::Message& request, CallRecord& record) {
  const sip::Headers& headers = request.headers();
  const AccessNetwork network = AccessNetwork::of(headers);
  const std::string_view from = sip::NameAddress::parse(headers.first<sip::kFrom>()).uri;
  record.role = opening.role;
  headers.for_values<sip::kVia>([&](std::string_view /*via*/) { ++record.vias; });
  record.call_id = printable(headers.first<sip::kCallId>());
  record.method = request.line().method_name;
  record.dialled = printable(opening.dialled, kLongestName);
  record.service = printable(sip::in_lower_case(opening.service), kLongestName);
  if (network.plmn.known()) record.plmn = network.plmn.to_string();
  record.area = area_of(network);
  record.cell = printable(network.cell, kLongestName);
  record.access = printable(network.access, kLongestName);
  record.carried = opening.head.sighting.carried.to_string();
  record.registration = name_of(opening.head.registration);
  record.source = opening.head.sighting.source.to_string();
  record.from = printable(from);
  name_caller(opening.identities, from, headers, record);
  record.imei = imei_in(headers);
  record.id = id_of(headers, from, record.imei);
  record.has_location = conveys_location(headers);
  record.test = opening.head.is_test || headers.first<kUserAgent>().starts_with("sosgate-probe/");
}

}  // namespace sosgate::control
