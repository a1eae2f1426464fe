#include "proxy/location/conveyance.h"

#include "proxy/location/mime.h"
#include "proxy/location/pidf.h"
#include "sosgate/sip/uri.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {
namespace {

/// RFC 2392 §2: a cid URL is a Content-ID without its brackets, and with escapes. Its own example
/// leaves them in the Content-ID, so that form is tried too.
std::vector<std::string> content_ids_named(const sipstack::Message& request) {
  std::vector<std::string> ids;
  size_t urls = 0;
  for (const std::string& value : request.values("Geolocation")) {
    const std::string_view uri = sip::NameAddress::parse(value).uri;
    if (!sip::starts_with_keyword(uri, "cid:") || ++urls > kMaxGeolocationValues) continue;
    const std::string& id = ids.emplace_back(sipstack::unescaped(uri.substr(4)));
    if (id != uri.substr(4)) ids.emplace_back(uri.substr(4));
  }
  return ids;
}

std::optional<Location> location_among(MimeBody& body, Boundaries boundaries,
                                       const std::vector<std::string>& named) {
  const std::vector<MimeLeaf> leaves = body.leaves(boundaries);
  Location location;
  std::vector<const MimeLeaf*> done;
  const auto read = [&](const MimeLeaf& leaf) {
    if (done.size() == kMaxDocuments || std::count(done.begin(), done.end(), &leaf) != 0) return;
    done.push_back(&leaf);
    location.complete_from(parse_pidf(body.decoded(leaf), leaf.charset()));
  };
  for (const std::string& id : named) {
    for (const MimeLeaf& leaf : leaves) {
      if (leaf.has_id(id) && leaf.may_be_pidf()) read(leaf);
    }
  }
  if (location.can_route()) return location;
  bool has_pidf = false;
  for (const MimeLeaf& leaf : leaves) {  // RFC 5491 §3, rule 9
    if (!leaf.has_type(kPidfMediaType)) continue;
    has_pidf = true;
    read(leaf);
  }
  return has_pidf || !location.empty() ? std::optional(location) : std::nullopt;
}

}  // namespace

std::optional<Location> location_in(const sipstack::Message& request) {
  MimeBody body(request);
  const std::vector<std::string> named = content_ids_named(request);
  std::optional<Location> location = location_among(body, Boundaries::kDeclared, named);
  if ((location && location->can_route()) ||
      !sip::starts_with_keyword(body.entity().type, "multipart/"))
    return location;
  std::optional<Location> guessed = location_among(body, Boundaries::kGuessed, named);
  return guessed && (!location || guessed->can_route()) ? guessed : location;
}

}  // namespace sosgate::proxy
