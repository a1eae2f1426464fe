#include "control/config/routing_xml.h"

#include <absl/strings/str_join.h>

#include "control/config/attributes.h"
#include "control/config/list_values.h"
#include "control/config/text_file.h"
#include "sosgate/base/flat_table.h"
#include "sosgate/sip/uri.h"

namespace sosgate::control {
namespace {

Attributes::Names with_listener(Attributes::Names names) {
  names.insert(names.begin(),
               {"listen", "advertise", "aliases", "dns", "max-connections", "idle-timeout",
                "message-timeout", "trusted", "failover-ms", "setup-ms", "probe-ms", "ioi"});
  return names;
}

constexpr std::string_view kAliasesExpected =
    "names or addresses, each with or without a port, such as pcscf.example.net 192.0.2.1:5060";

std::optional<std::vector<sip::Alias>> parse_aliases(const std::string& text) {
  return parse_each(text, sip::Alias::parse);
}

constexpr std::string_view kPrefixesExpected = "prefixes such as 10.1.0.0/16 2001:db8::/48";

std::optional<std::vector<net::Prefix>> parse_prefixes(const std::string& text) {
  return parse_each(text, net::Prefix::parse);
}

void read_listener(const Attributes& attributes, sip::Listener& listener) {
  attributes.require({"listen"});
  const auto endpoints = [](const std::string& text) {
    auto all = parse_each(text, net::Endpoint::parse);
    const bool valid = all &&
                       (all->size() == 1 || (all->size() == 2 && all->at(0).address.is_v4() !=
                                                                     all->at(1).address.is_v4())) &&
                       all->front().address.is_unicast() && all->back().address.is_unicast();
    return valid ? all : std::nullopt;
  };
  assign(listener.endpoints, attributes.parsed("listen", endpoints,
                                               "an address of this machine with a port, or one of "
                                               "each family, such as 127.0.0.1:5060 [::1]:5060"));
  assign(listener.advertised, attributes.parsed("advertise", parse_aliases, kAliasesExpected));
  for (const sip::Alias& alias : listener.advertised) {
    const auto is_told = [&](const net::Endpoint& own) {
      return listener.name_toward(own.address).starts_with(alias.host + ':');
    };
    if (listener.enabled() &&
        std::none_of(listener.endpoints.begin(), listener.endpoints.end(), is_told)) {
      attributes.refuse("advertise", "one name, or an address for each family that `listen` has");
      break;
    }
  }
  assign(listener.max_connections, attributes.number("max-connections", 1, 1'000'000));
  assign(listener.idle_timeout, attributes.number("idle-timeout", 1, 1'000'000));
  assign(listener.message_timeout, attributes.number("message-timeout", 1, 3600));
}

void read_common(const Attributes& attributes, RoleRouting& routing) {
  assign(routing.trusted, attributes.parsed("trusted", parse_prefixes, kPrefixesExpected));
  assign(routing.aliases, attributes.parsed("aliases", parse_aliases, kAliasesExpected));
  const auto servers = [](const std::string& text) {
    return parse_each(text, net::Endpoint::parse);
  };
  assign(routing.dns_servers,
         attributes.parsed("dns", servers, "addresses with ports, such as 192.0.2.53:53"));
  assign(routing.failover, attributes.number("failover-ms", 100, 30'000));
  routing.trying = routing.silence = std::max(routing.silence, routing.failover * 5 / 2);
  if (const auto setup = attributes.number("setup-ms", 100, 180'000)) routing.setup.emplace(*setup);
  assign(routing.probe_interval, attributes.number("probe-ms", 0, 3'600'000));
  assign(routing.ioi,
         attributes.parsed("ioi", parse_token, "the network's name, such as ims.example.net"));
}

std::optional<Hop> read_hop(const Attributes& attributes, std::string_view name,
                            const sip::Listener& listener) {
  std::optional<Hop> hop =
      attributes.parsed(name, Hop::parse,
                        "a sip: URI with an IP address or a host name, over UDP or TCP, such as "
                        "sip:127.0.0.1:5070;transport=tcp");
  if (!hop || hop->name || !listener.enabled()) return hop;
  const net::Endpoint* own = listener.facing(hop->flow.peer.address);
  if (own == nullptr) attributes.refuse(name, "an address of a family that `listen` has");
  if (own != nullptr && *own == hop->flow.peer)
    attributes.refuse(name, "another address or port than `listen`");
  return hop;
}

using AreaNames = FlatSet<std::string_view>;

template <typename Test>
AreaNames names_of(const std::vector<Area>& areas, Test test) {
  AreaNames names;
  for (const Area& area : areas) {
    if (test(area)) names.emplace(area.name);
  }
  return names;
}

bool spells_country(const Area& area) {
  const auto country = area.civic.find("country");
  return area.civic.size() > (area.polygons.empty() ? 0U : 1U) && country != area.civic.end() &&
         country->second.size() != 2;
}

Psap read_psap(const Element& element, const EcscfRouting& routing, const AreaNames& areas,
               std::string_view area_expected, const sip::Listener& listener, Problems& problems) {
  const Attributes attributes(element, {"uri", "service", "cell", "area", "ibcf"}, {}, problems);
  attributes.require({"uri"});
  const auto area = [&](const std::string& text) {
    const std::string name(trimmed_area_name(text));
    return areas.contains(name) ? std::optional(name) : std::nullopt;
  };
  Psap psap{.uri = attributes.text("uri").value_or(""),
            .through_ibcf = attributes.flag("ibcf").value_or(false),
            .service = attributes.parsed("service", parse_service, kServiceExpected),
            .cell = attributes.parsed("cell", parse_cell_prefix, kCellExpected),
            .area = attributes.parsed("area", area, area_expected)};
  psap.line = element.origin.line;
  if (psap.through_ibcf && !routing.ibcf) attributes.refuse("ibcf", "an `ibcf` in <ecscf> too");
  if (sip::is_tel(psap.uri)) {
    psap.uri.replace(0, 3, "tel");
    if (!sip::is_safe_uri_text(psap.uri) || !parse_number(sip::Uri::parse(psap.uri).user))
      attributes.refuse("uri", "a tel URI such as tel:+15555550100");
    if (!routing.bgcf) attributes.refuse("uri", "a `bgcf` in <ecscf>, for a PSAP in the PSTN");
  } else if (psap.through_ibcf) {
    attributes.sip_uri("uri");
  } else {
    psap.hop = read_hop(attributes, "uri", listener);
  }
  return psap;
}

AreaFile read_areas(const std::string& path, std::string_view name_property, const Origin& origin,
                    Problems& problems) {
  const absl::StatusOr<std::string> text = read_text_file(path);
  if (!text.ok()) {
    problems.add(origin, text.status().message());
    return {};
  }
  absl::StatusOr<AreaFile> areas = parse_areas(*text, path, name_property);
  if (!areas.ok()) problems.add(areas.status());
  return std::move(areas).value_or(AreaFile());
}

std::string area_expected_in(const AreaFile& file, std::string_view name_property) {
  if (file.properties.empty()) return "the name of a feature in the file that `areas` names";
  std::vector<std::string> names;
  for (const std::string& each : file.properties) names.push_back(in_quotes(each));
  return cat("the property ", in_quotes(name_property), " of a feature",
             file.areas.empty() ? ", but none has it" : "",
             "; `area-property` in <ecscf> can choose among ", absl::StrJoin(names, ", "));
}

}  // namespace

ProxyRouting read_proxy(const Element& element, sip::Listener& listener, Problems& problems) {
  const Attributes attributes(
      element, with_listener({"next-hop", "resource-priority", "transit", "visited-network"}),
      {"route*"}, problems);
  attributes.require({"next-hop"});
  ProxyRouting routing;
  read_listener(attributes, listener);
  read_common(attributes, routing);
  assign(routing.next_hop, read_hop(attributes, "next-hop", listener));
  assign(routing.transit_prefixes, attributes.parsed("transit", parse_prefixes, kPrefixesExpected));
  routing.transit = net::PrefixSet(routing.transit_prefixes);
  assign(routing.resource_priority,
         attributes.parsed("resource-priority", parse_token,
                           "a namespace and a priority, such as esnet.1"));
  routing.visited_network = sip::unquote(attributes.text("visited-network").value_or(routing.ioi));
  attributes.for_each_child([&](const Element& child) {
    if (child.name != "route") return;
    const Attributes route(child, {"uri", "priority"}, {}, problems);
    route.require({"uri"});
    const auto position = static_cast<uint32_t>(routing.routes.size() + 1);
    const uint32_t priority = route.number("priority", 0, 65535).value_or(position);
    if (const std::optional<Hop> hop = read_hop(route, "uri", listener))
      routing.routes.push_back({*hop, priority});
  });
  return routing;
}

EcscfRouting read_ecscf(const Element& element, sip::Listener& listener,
                        std::vector<std::string>& files, Problems& problems) {
  const Attributes attributes(element,
                              with_listener({"bgcf", "ibcf", "lrf", "lrf-timeout-ms", "areas",
                                             "area-property", "session-expires"}),
                              {"psap*"}, problems);
  EcscfRouting routing;
  read_listener(attributes, listener);
  read_common(attributes, routing);
  routing.bgcf = read_hop(attributes, "bgcf", listener);
  routing.ibcf = read_hop(attributes, "ibcf", listener);
  routing.lrf = read_hop(attributes, "lrf", listener);
  if (routing.bgcf || routing.ibcf) attributes.require({"ioi"});
  assign(routing.lrf_timeout, attributes.number("lrf-timeout-ms", 100, 30'000));
  assign(routing.session_expires, attributes.number("session-expires", 90, 86'400));  // RFC 4028 §4
  const std::string name_property = attributes.text("area-property").value_or("name");
  AreaFile file;
  if (const std::optional<std::string> name = attributes.path("areas"))
    file = read_areas(files.emplace_back(*name), name_property, element.origin, problems);
  const std::string area_expected = area_expected_in(file, name_property);
  routing.areas = std::move(file.areas);
  const AreaNames areas = names_of(routing.areas, [](const Area&) { return true; });
  attributes.for_each_child([&](const Element& child) {
    if (child.name == "psap")
      routing.psaps.push_back(read_psap(child, routing, areas, area_expected, listener, problems));
  });
  if (std::none_of(routing.psaps.begin(), routing.psaps.end(), std::mem_fn(&Psap::is_default))) {
    problems.add(element.origin,
                 "no default PSAP; expected a <psap> with no service, cell or area, for callers "
                 "who cannot be located");
  }
  return routing;
}

void name_visited_network(std::string_view pcscf_uri, ProxyRouting& proxy) {
  if (proxy.visited_network.empty())
    proxy.visited_network = sip::Uri::parse(pcscf_uri).address.host;
}

void outwait(const EcscfRouting& ecscf, ProxyRouting& proxy) {
  if (!ecscf.setup) return;
  const std::chrono::milliseconds longer = *ecscf.setup + std::chrono::milliseconds(400);
  proxy.trying = std::max(proxy.trying, longer);
  proxy.number_setup = std::max(proxy.number_setup, longer);
}

std::vector<std::string> area_warnings(const EcscfRouting& routing, const std::string& file) {
  std::vector<std::string> warnings;
  const AreaNames matching = names_of(routing.areas, std::mem_fn(&Area::can_match));
  const AreaNames misspelt = names_of(routing.areas, spells_country);
  for (const Psap& psap : routing.psaps) {
    if (!psap.area) continue;
    if (!matching.contains(*psap.area)) {
      warnings.push_back(cat(file, ':', psap.line, ": warning: the area ", in_quotes(*psap.area),
                             " has no polygon and no civic address, so this PSAP is never called"));
    }
    if (misspelt.contains(*psap.area)) {
      warnings.push_back(cat(file, ':', psap.line, ": warning: the `country` of the area ",
                             in_quotes(*psap.area),
                             " will match no civic address; expected two letters, such as DE"));
    }
  }
  return warnings;
}

}  // namespace sosgate::control
