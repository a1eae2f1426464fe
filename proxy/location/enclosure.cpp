#include "proxy/location/enclosure.h"

#include "proxy/location/conveyance.h"
#include "proxy/location/mime.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

using sipstack::Message;

constexpr std::string_view kOwnBoundary = "sosgate-location";

bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

/// The fields that describe the body become those of its first part.
void make_multipart(Message& request) {
  std::string part = cat("--", kOwnBoundary, "\r\n");
  for (const char* name : {"Content-Type", "Content-Disposition", "Content-ID", "Content-Language",
                           "Content-Transfer-Encoding"}) {
    if (request.has(name)) part += cat(name, ": ", request.field(name), "\r\n");
    request.remove(name);
  }
  if (!request.body.empty()) request.body = cat(part, "\r\n", request.body, "\r\n");
  request.append("Content-Type", cat("multipart/mixed;boundary=", kOwnBoundary));
}

/// Empty unless a further part can stand beside those of its body.
std::string_view mixed_boundary_of(const Message& request) {
  const std::string_view type = request.field("Content-Type");
  if (!sip::starts_with_keyword(type, "multipart/mixed")) return {};
  return sip::unquote(sip::find_parameter(type, "boundary").value_or(""));
}

/// False if that would damage the request, which is then not to be used.
bool add_part(const Enclosure& location, std::string_view id, Message& request) {
  if (request.has("Content-Encoding")) {
    const MimeBody plain(request);
    if (!plain.entity().content_encoding.empty()) return false;
    request.body = std::string(plain.entity().content);
    request.remove("Content-Encoding");
  }
  if (mixed_boundary_of(request).empty()) {
    if (contains(request.body, kOwnBoundary)) return false;
    make_multipart(request);
  }
  const std::string delimiter = cat("--", mixed_boundary_of(request));
  if (contains('\n' + location.document, '\n' + delimiter)) return false;
  std::string& body = request.body;
  body.resize(std::min(body.size(), body.rfind(delimiter + "--")));
  if (!body.empty() && !body.ends_with('\n')) body += "\r\n";
  body += cat(delimiter, "\r\nContent-Type: ", location.type, "\r\nContent-ID: <", id, ">\r\n\r\n",
              location.document, "\r\n", delimiter, "--\r\n");
  return request.text().size() <= kMaxWithEnclosure;
}

/// The one with that Content-ID. If there is no other, it need have none.
const MimeLeaf* document_called(std::string_view id, const std::vector<MimeLeaf>& leaves) {
  const auto found = std::ranges::find_if(
      leaves, [&](const MimeLeaf& leaf) { return leaf.has_id(id) && leaf.may_be_pidf(); });
  if (found != leaves.end()) return &*found;
  return leaves.size() == 1 && leaves[0].may_be_pidf() ? leaves.data() : nullptr;
}

}  // namespace

std::vector<Enclosure> enclosures_of(const Message& headers, const Message& carrier) {
  std::vector<std::string> values = headers.values("Geolocation");
  values.resize(std::min(values.size(), kMaxGeolocationValues));
  const auto is_by_value = [](const std::string& value) {
    return sip::starts_with_keyword(sip::NameAddress::parse(value).uri, "cid:");
  };
  MimeBody body(carrier);
  const std::vector<MimeLeaf> leaves = body.leaves(Boundaries::kDeclared);
  if (&headers == &carrier && std::ranges::none_of(values, is_by_value) &&
      contains(body.entity().content, "geopriv"))
    values.emplace_back("<cid:lrf@sosgate.invalid>");
  std::vector<Enclosure> all;
  for (const std::string& value : values) {
    const auto [uri, parameters] = sip::NameAddress::parse(value);
    if (!sip::is_safe_uri_text(uri)) continue;
    Enclosure location{std::string(uri), std::string(parameters)};
    if (is_by_value(value)) {
      const std::string id = sipstack::unescaped(sip::after(uri, 4));
      const MimeLeaf* leaf = sip::is_safe_uri_text(id) ? document_called(id, leaves) : nullptr;
      if (leaf == nullptr) continue;
      location.type = leaf->charset().empty() ? std::string(kPidfMediaType)
                                              : cat(kPidfMediaType, ";charset=", leaf->charset());
      location.document = body.decoded(*leaf);
    }
    all.push_back(std::move(location));
  }
  return all;
}

void enclose(const Enclosure& location, Message& request) {
  std::string uri = location.uri;
  const std::vector<std::string> before = request.values("Geolocation");
  const bool is_named = std::ranges::any_of(
      before, [&](const std::string& value) { return sip::NameAddress::parse(value).uri == uri; });
  if (location.document.empty()) {
    if (is_named) return;
  } else {
    if (is_named) uri.insert(4, "lrf-");  // the caller's own document has that name
    Message longer = request;
    if (!add_part(location, sipstack::unescaped(sip::after(uri, 4)), longer)) return;
    request = std::move(longer);
  }
  request.append("Geolocation", cat('<', uri, '>', location.parameters));
}

}  // namespace sosgate::proxy
