#include "control/config/config.h"

#include <set>

#include "control/config/attributes.h"
#include "control/config/list_values.h"
#include "control/config/list_xml.h"
#include "control/config/policy_xml.h"
#include "control/config/rescue_xml.h"
#include "control/config/routing_xml.h"
#include "control/config/text_file.h"
#include "sosgate/counters/counters.h"
#include "sosgate/engine/core_list.h"

namespace sosgate::control {
namespace {

constexpr size_t kMaxGuards = 64;
constexpr size_t kMaxTunnels = 64;
constexpr size_t kMaxWarnings = 100;
constexpr std::string_view kPrefixExpected =
    "a prefix with no bits set beyond its length, such as 10.0.0.0/8";

/// Without a secret, tags must at least outlast a reload.
const HashKey& key_drawn_at_start() {
  static const HashKey key = HashKey::random();
  return key;
}

void read_guard(const Element& element, GateSettings& gate, Problems& problems) {
  const Attributes attributes(element, {"address", "port"}, {}, problems);
  attributes.require({"address"});
  const auto unicast = [](const std::string& text) {
    const std::optional<net::Address> address = net::Address::parse(text);
    return address && address->is_unicast() ? address : std::nullopt;
  };
  net::Endpoint guard{{}, sip::kDefaultPort};
  assign(guard.address,
         attributes.parsed("address", unicast, "one of the P-CSCF's IPv4 or IPv6 addresses"));
  assign(guard.port, attributes.number("port", 1, 65535));
  gate.guards.push_back(guard);
  if (gate.guards.size() == kMaxGuards + 1)
    problems.halt(element.origin, "more guards than the limit of ", kMaxGuards);
}

void read_pcscf(const Element& element, GateSettings& gate, Problems& problems) {
  const Attributes attributes(element, {"uri", "tag-secret"}, {"guard*"}, problems);
  attributes.require({"uri"});
  assign(gate.pcscf_uri, attributes.sip_uri("uri"));
  const auto key = [](const std::string& secret) {
    return secret.empty() ? std::nullopt : std::optional(HashKey::from_secret(secret));
  };
  assign(gate.tag_key, attributes.parsed("tag-secret", key, "a text that is hard to guess"));
  attributes.for_each_child([&](const Element& child) {
    if (child.name == "guard") read_guard(child, gate, problems);
  });
}

void read_prefix(const Element& element, std::vector<net::Prefix>& prefixes, Problems& problems) {
  const Attributes attributes(element, {"prefix"}, {}, problems);
  attributes.require({"prefix"});
  if (const auto prefix = attributes.parsed("prefix", net::Prefix::parse, kPrefixExpected)) {
    prefixes.push_back(*prefix);
  }
}

void read_tunnel(const Element& element, framing::Tunnels& tunnels, Problems& problems) {
  using enum framing::Layer;
  const Attributes attributes(element, {"type", "endpoint"}, {}, problems);
  attributes.require({"type"});
  const auto row = [](framing::Layer kind) { return std::pair(name_of(kind), kind); };
  const auto kind = attributes.choice<framing::Layer>(
      "type", {row(kGtpU), row(kGre), row(kErspan), row(kVxlan), row(kIpInIp)});
  const auto endpoint = attributes.parsed("endpoint", net::Prefix::parse, kPrefixExpected);
  if (!kind) return;
  tunnels.add({*kind, endpoint});
  if (tunnels.size() == kMaxTunnels + 1)
    problems.halt(element.origin, "more tunnels than the limit of ", kMaxTunnels);
}

void read_overload(const Element& element, OverloadSettings& overload, Problems& problems) {
  const Attributes attributes(
      element,
      {"target-delay-ms", "drop-syns", "ceiling", "register-ceiling", "retry-after", "phone-rate",
       "source-rate", "resource-priority", "shed-subscriptions"},
      {}, problems);
  assign(overload.ceiling, attributes.number("ceiling", 1, 10'000'000));
  assign(overload.register_ceiling, attributes.number("register-ceiling", 1, 10'000'000));
  assign(overload.target_delay,
         attributes.number("target-delay-ms", 10, Admission::kLongestTarget.count()));
  assign(overload.drop_syns, attributes.flag("drop-syns"));
  const auto package = [](std::string_view word) {
    const bool is_of_calls = std::ranges::any_of(
        std::array{"refer", "conference", "dialog", "kpml"},
        [&](std::string_view each) { return sip::equal_in_any_case(each, word); });
    return is_of_calls ? std::nullopt : parse_token(std::string(word));
  };
  assign(
      overload.shed_subscriptions,
      attributes.parsed(
          "shed-subscriptions", [&](const std::string& text) { return parse_each(text, package); },
          "event packages that are no part of a call, such as reg presence"));
  if (!attributes.has("target-delay-ms")) {
    constexpr std::string_view kWanted =
        "`target-delay-ms` beside it, which tells when there is overload";
    if (overload.drop_syns) attributes.refuse("drop-syns", kWanted);
    if (!overload.shed_subscriptions.empty()) attributes.refuse("shed-subscriptions", kWanted);
  }
  assign(overload.retry_after, attributes.number("retry-after", 1, 3600));
  assign(overload.phone_rate, attributes.number("phone-rate", 1, 10'000'000));
  assign(overload.source_rate, attributes.number("source-rate", 1, 10'000'000));
  const auto name = [](std::string_view word) {
    const bool valid =
        std::ranges::count(word, '.') <= 1 && !word.starts_with('.') && !word.ends_with('.');
    return valid ? parse_token(std::string(word)) : std::nullopt;
  };
  assign(overload.resource_priorities,
         attributes.parsed(
             "resource-priority", [&](const std::string& text) { return parse_each(text, name); },
             "namespaces or whole values, such as ets wps.0"));
}

void read_ports(const Element& element, DataplaneSettings& settings, Problems& problems) {
  const Attributes attributes(
      element, {"access", "core", "mirror", "mtu", "hash", "propagate-link"}, {}, problems);
  settings.devices.resize(attributes.has("mirror") ? 1 : 2);
  if (settings.is_mirror()) {
    if (attributes.has("access") || attributes.has("core"))
      attributes.refuse("mirror", "either `mirror` alone, or `access` and `core`");
    settings.mtu = DataplaneSettings::kMirrorMtu;
  } else {
    attributes.require({"access", "core"});
  }
  for (size_t n = 0; n < settings.devices.size(); ++n) {
    const std::string_view port = settings.name_of_port(n);
    std::string& device = settings.devices[n];
    assign(device, attributes.text(port));
    const std::string_view name = sip::before_any<','>(device);
    if (!attributes.has(port)) continue;
    if (device.starts_with("net_af_packet") || device.starts_with("eth_af_packet")) {
      attributes.refuse(port,
                        "another driver: af_packet loses fragmented datagrams and cuts long "
                        "frames, so use net_af_xdp");
    } else if (name.find_first_of(":_") == std::string_view::npos) {
      attributes.refuse(
          port,
          "a PCI address such as 0000:3b:00.0, or a virtual device such as net_af_xdp0,iface=NAME");
    } else if (n == kCore && name == sip::before_any<','>(settings.devices[kAccess])) {
      attributes.refuse(port, "another device name than the access port has");
    }
  }
  assign(settings.mtu, attributes.number("mtu", 1280, 9000));
  assign(settings.hash_ports,
         attributes.choice<bool>("hash", {{"addresses", false}, {"ports", true}}));
  assign(settings.propagate_link, attributes.flag("propagate-link"));
  if (settings.propagate_link && settings.is_mirror())
    attributes.refuse("propagate-link", "false, or none: a mirror port has no other");
}

void read_workers(const Element& element, DataplaneSettings& settings, Problems& problems) {
  const Attributes attributes(element, {"count", "cores", "idle"}, {}, problems);
  assign(settings.cores,
         attributes.parsed(
             "cores", [](const std::string& text) { return parse_core_list(text, kMaxWorkers); },
             cat("up to ", kMaxWorkers, " core numbers, such as 2,4-6")));
  const auto named = static_cast<uint32_t>(settings.cores.size());
  settings.workers = attributes.number("count", 1, kMaxWorkers).value_or(std::max(named, 1U));
  if (named != 0 && named != settings.workers)
    attributes.refuse("count", cat(named, ", the number of cores named"));
  assign(settings.sleep_when_idle,
         attributes.choice<bool>("idle", {{"sleep", true}, {"poll", false}}));
}

void read_reassembly(const Element& element, ReassemblySettings& settings, Problems& problems) {
  const Attributes attributes(element, {"datagrams", "timeout-ms"}, {}, problems);
  assign(settings.datagrams, attributes.number("datagrams", 16, 262'144));
  assign(settings.timeout, attributes.number("timeout-ms", 10, 60'000));
}

void read_streams(const Element& element, Config& config, Problems& problems) {
  const Attributes attributes(element, {"answer", "connections", "unfinished"}, {}, problems);
  StreamSettings& settings = config.fixed.dataplane.streams;
  assign(config.gate.answers_streams, attributes.flag("answer"));
  assign(settings.connections, attributes.number("connections", 16, 50'000'000));
  assign(settings.unfinished, attributes.number("unfinished", 16, 262'144));
}

void read_registrations(const Element& element, RegistrationSettings& settings,
                        Problems& problems) {
  const Attributes attributes(element, {"learn", "capacity", "file"}, {}, problems);
  attributes.require({"learn"});
  assign(settings.learn, attributes.flag("learn"));
  assign(settings.capacity, attributes.number("capacity", 1, 50'000'000));
  assign(settings.file, attributes.path("file"));
}

void read_records(const Element& element, RecordSettings& settings, Problems& problems) {
  const Attributes attributes(element, {"file", "identity"}, {}, problems);
  attributes.require({"file"});
  assign(settings.file, attributes.path("file"));
  assign(settings.masked,
         attributes.choice<bool>("identity", {{"masked", true}, {"clear", false}}));
}

void read_hep(const Element& element, HepSettings& settings, Problems& problems) {
  constexpr size_t kLongestPassword = 256;
  const Attributes attributes(element, {"collector", "id", "password"}, {}, problems);
  attributes.require({"collector"});
  settings.collector = attributes.parsed("collector", net::Endpoint::parse,
                                         "an address and a port, such as 127.0.0.1:9060");
  assign(settings.id, attributes.number("id", 0, UINT32_MAX - 1));
  assign(settings.password, attributes.text("password"));
  if (settings.password.size() > kLongestPassword)
    problems.add(element.origin, "the password in <hep> is too long; expected ", kLongestPassword,
                 " bytes at most");
}

void read_metrics(const Element& element, MetricsSettings& settings, Problems& problems) {
  const Attributes attributes(element, {"listen"}, {}, problems);
  settings.named = true;
  if (sip::is_keyword(attributes.text("listen").value_or(""), "off")) {
    settings.listen.reset();
  } else if (attributes.has("listen")) {
    settings.listen = attributes.parsed("listen", net::Endpoint::parse,
                                        "an address and a port, such as 127.0.0.1:9380, or off");
  }
}

void read_section(const Element& element, Config& config, Routing& routing, Problems& problems) {
  const std::string& name = element.name;
  GateSettings& gate = config.gate;
  FixedSettings& fixed = config.fixed;
  if (name == "pcscf") read_pcscf(element, gate, problems);
  if (name == "access") read_prefix(element, gate.access_prefixes, problems);
  if (name == "emergency-pool") read_prefix(element, gate.emergency_pools, problems);
  if (name == "trunk") read_prefix(element, gate.trunks, problems);
  if (name == "tunnel") read_tunnel(element, gate.tunnels, problems);
  if (name == "lists") read_lists(element, config, problems);
  if (name == "policy") gate.policy = read_policy(element, problems);
  if (name == "rescue") gate.rescue = read_rescue(element, problems);
  if (name == "overload") read_overload(element, gate.overload, problems);
  if (name == "registrations") read_registrations(element, fixed.registrations, problems);
  if (name == "ports") read_ports(element, fixed.dataplane, problems);
  if (name == "ports") config.ports_origin = element.origin;
  if (name == "workers") read_workers(element, fixed.dataplane, problems);
  if (name == "proxy") routing.proxy = read_proxy(element, fixed.proxy, problems);
  if (name == "ecscf") routing.ecscf = read_ecscf(element, fixed.ecscf, config.files, problems);
  if (name == "records") read_records(element, fixed.records, problems);
  if (name == "calls") read_records(element, fixed.calls, problems);
  if (name == "hep") read_hep(element, fixed.hep, problems);
  if (name == "metrics") read_metrics(element, fixed.metrics, problems);
  if (name == "reassembly") read_reassembly(element, fixed.dataplane.reassembly, problems);
  if (name == "streams") read_streams(element, config, problems);
}

/// `<pcscf uri>` names the proxy itself, unless that stands behind the P-CSCFs. It serves only
/// what it may answer, which those must be, as must the phones of the emergency APN.
void place_proxy(ProxyRouting& proxy, GateSettings& gate) {
  const sip::HostPort named = sip::Uri::parse(gate.pcscf_uri).address;
  if (proxy.transit.empty() && sip::is_host_name(named.host))
    proxy.aliases.push_back({std::string(named.host), to_port(named.port)});
  std::vector<net::Prefix>& access = gate.access_prefixes;
  if (access.empty()) return;
  access.insert(access.end(), proxy.transit_prefixes.begin(), proxy.transit_prefixes.end());
  access.insert(access.end(), gate.emergency_pools.begin(), gate.emergency_pools.end());
}

/// Nothing is ever sent, so the verdicts are only reported. And no phone is near enough to gain
/// anything by a tunnel of its own.
void suit_mirror(const Attributes& attributes, Config& config, Problems& problems) {
  if (attributes.has("mode") && !config.gate.monitor)
    attributes.refuse("mode", "monitor, or none: a mirror port cannot send");
  attributes.for_each_child([&](const Element& section) {
    if (section.name == "proxy" || section.name == "ecscf")
      problems.add(
          section.origin, '<', section.name,
          "> beside a mirror port, which only watches; expected it in an instance of its own");
  });
  config.gate.monitor = true;
  config.gate.tunnels = framing::Tunnels::all();
}

}  // namespace

absl::StatusOr<Config> parse_config(const std::string& text, const std::string& path,
                                    std::vector<std::string>* files) {
  SOSGATE_ASSIGN(const Element root, parse_large_xml(text, path));
  if (root.name != "sosgate") {
    return bad_input(root.origin, ": unknown root element <", printable(root.name),
                     ">; expected <sosgate>");
  }
  Problems problems;
  const Attributes attributes(
      root, {"version", "mode", "watch"},
      {"pcscf", "access*", "lists",           "policy", "rescue",  "registrations", "overload",
       "ports", "workers", "reassembly",      "proxy",  "ecscf",   "metrics",       "records",
       "calls", "hep",     "emergency-pool*", "trunk*", "tunnel*", "streams"},
      problems);
  attributes.require({"version"});
  attributes.choice<int>("version", {{"1", 1}});

  Config config;  // with braces, GCC 12 destroys a member twice if a later one throws
  config.files = {path};
  config.gate.tag_key = key_drawn_at_start();
  assign(config.gate.monitor,
         attributes.choice<bool>("mode", {{"enforce", false}, {"monitor", true}}));
  attributes.for_each_child([&](const Element& section) {
    if (section.name == "proxy") config.fixed.registrations.learn = true;
  });
  const auto routing = std::make_shared<Routing>();
  std::set<std::string> seen;
  attributes.for_each_child([&](const Element& section) {
    // A second one has been reported, and must not have its files read all over again.
    const bool names_files = section.name == "lists" || section.name == "ecscf";
    if (!names_files || seen.insert(section.name).second)
      read_section(section, config, *routing, problems);
  });
  config.gate.routing = routing;
  assign(config.watch_files, attributes.flag("watch"));
  if (config.fixed.dataplane.is_mirror()) suit_mirror(attributes, config, problems);
  if (files != nullptr) *files = config.files;
  SOSGATE_TRY(problems.status());
  if (config.fixed.proxy.enabled()) place_proxy(routing->proxy, config.gate);
  outwait(routing->ecscf, routing->proxy);
  for (const sip::Listener* role : {&config.fixed.proxy, &config.fixed.ecscf}) {
    if (role->enabled() && config.gate.pcscf_uri.empty())
      config.gate.pcscf_uri = "sip:" + role->name_toward(role->endpoints[0].address);
  }
  if (config.gate.pcscf_uri.empty()) {
    return bad_input(root.origin,
                     R"(: no <pcscf>; expected <pcscf uri="sip:..."/>, the identity in a 380)");
  }
  name_visited_network(config.gate.pcscf_uri, routing->proxy);
  for (std::string& warning :
       policy_warnings(config.gate.policy, config.gate.lists, config.fixed.registrations.learn))
    config.warnings.push_back(std::move(warning));
  for (std::string& warning : area_warnings(routing->ecscf, path))
    config.warnings.push_back(std::move(warning));
  if (const size_t count = config.warnings.size(); count > kMaxWarnings) {
    config.warnings.resize(kMaxWarnings);
    config.warnings.push_back(cat("warning: and ", count - kMaxWarnings, " more"));
  }
  return config;
}

absl::StatusOr<Config> load_config(const std::string& path, std::vector<std::string>* files) {
  SOSGATE_ASSIGN(const std::string text, read_text_file(path));
  return parse_config(text, path, files);
}

}  // namespace sosgate::control
