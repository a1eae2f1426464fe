// The real roles on a fake network, among peers that send exactly what a test says.
#pragma once

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <nlohmann/json.hpp>

#include <deque>
#include <set>

#include "proxy/role.h"
#include "sipstack/message.h"
#include "tests/support/fake_network.h"
#include "tests/support/frames.h"
#include "tests/support/gate.h"

namespace sosgate::test {

/// Each replaces any field of its name.
using Headers = std::vector<std::pair<std::string, std::string>>;

struct Received : sipstack::Message {
  sip::Flow source;
};

/// A host with no transactions: it never retransmits. By itself it only answers OPTIONS, and drops
/// a request that it has had before. What it expects in vain ends the test with an exception.
class ScriptedPeer final : sipstack::Network::User {
 public:
  using Message = sipstack::Message;

  /// `tick` moves the whole network's time on a little.
  ScriptedPeer(FakeNetwork& network, std::string address, sip::Transport transport,
               std::function<void()> tick)
      : place(std::move(address)),
        host_(network.add_host(endpoint(place))),
        transport_(transport),
        name_(absl::StrReplaceAll(place, {{":", "-"}})),
        tick_(std::move(tick)) {}

  std::string uri() const { return cat("sip:", place, is_reliable() ? ";transport=tcp" : ""); }
  std::string contact() const { return cat("<sip:user@", uri().substr(4), '>'); }

  /// Begins a transaction, and unless `headers` say otherwise a dialog.
  Message request(const net::Endpoint& to, std::string_view method, const std::string& target,
                  const Headers& headers = {}, const std::string& body = "") {
    const std::string id = cat(name_, '-', ++serial_);
    Message made = Message::request(method, target);
    made.append("Via", cat("SIP/2.0/", is_reliable() ? "TCP " : "UDP ", place, ";branch=z9hG4bK",
                           id, ";rport"));
    made.append("Max-Forwards", "70");
    made.append("From", "<sip:alice@example.net>;tag=" + id);
    made.append("To", '<' + target + '>');
    made.append("Call-ID", "call-" + id);
    made.append("CSeq", cat("1 ", method));
    made.append("Contact", contact());
    made.append("P-Access-Network-Info", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620100a10b2c3d4");
    made.body = body.empty() && method == "INVITE" ? "v=0\r\n" : body;
    if (!made.body.empty()) made.append("Content-Type", "application/sdp");
    send({to, transport_}, made, headers);
    return made;
  }

  /// With the Via, the parties and the Call-ID of `invite`.
  void request_like(const Message& invite, const net::Endpoint& to, std::string_view method,
                    Headers headers = {}) {
    for (const char* name : {"Via", "From", "To", "Call-ID"})
      headers.emplace_back(name, invite.field(name));
    request(to, method, invite.uri, headers);
  }

  Message answer(const Received& request, uint32_t status, const Headers& headers = {},
                 const std::string& body = "") {
    Message made = Message::response_to(request, status, "Phrase", name_);
    made.body = body;
    made.set_all("Record-Route", request.fields("Record-Route"));
    made.append("Contact", contact());
    send(request.source, made, headers);
    return made;
  }

  void send_text(const sip::Flow& to, const std::string& text) {
    if (to.is_reliable()) connected_[to.peer.to_string()] = to.peer;
    host_->send(to, text, {});
  }

  /// The next message, which must be of this method or status. A 100 is passed over.
  template <typename Kind>
  Received expect(const Kind& kind, Time within = std::chrono::seconds(5),
                  int line = __builtin_LINE()) {
    wait_for_message(within);
    if (inbox.empty() || kind_of(inbox.front()) != cat(kind)) fail(cat(kind), line);
    Received next = std::move(inbox.front());
    inbox.pop_front();
    return next;
  }

  void expect_nothing(Time time = std::chrono::milliseconds(200), int line = __builtin_LINE()) {
    wait_for_message(time);
    if (!inbox.empty()) fail("nothing", line);
  }

  /// One that is sent again then shows.
  void forget_requests() { requests_seen_.clear(); }

  void drop_connections() {
    for (const auto& [name, peer] : std::exchange(connected_, {})) host_->disconnect(peer);
    forget_requests();
    tick_();
  }

  void step() {
    if (stalled) return;
    host_->receive(*this);
    for (; !probes_.empty() && probes_.front().first <= host_->now(); probes_.pop_front())
      answer(probes_.front().second, answer_to_probes.value_or(200));
  }

  std::string place;  // as it names itself, which behind a NAT is not where it is
  std::optional<uint32_t> answer_to_probes = 200;
  Time probe_lag{};
  size_t cuts = 0;       // bytes from the end of each body that it sends
  bool stalled = false;  // what arrives waits to be read
  bool reads_tcp = true;
  std::deque<Received> inbox;

 private:
  static std::string kind_of(const Message& message) {
    return message.status != 0 ? cat(message.status) : std::string(message.method);
  }

  bool is_reliable() const { return transport_ != sip::Transport::kUdp; }

  void send(const sip::Flow& to, Message& message, const Headers& headers) {
    for (const auto& [name, value] : headers) message.set(std::string_view(name), value);
    const std::string text = message.text();
    send_text(to, text.substr(0, text.size() - std::min(cuts, message.body.size())));
  }

  void wait_for_message(Time time) {
    for (const Time end = host_->now() + time; inbox.empty() && host_->now() < end;) tick_();
  }

  [[noreturn]] void fail(std::string_view wanted, int line) const {
    throw std::runtime_error(cat("line ", line, ": ", place, " expected ", wanted, ", and got ",
                                 inbox.empty() ? "nothing" : inbox.front().text()));
  }

  void on_message(std::string_view text, const sip::Flow& source, bool /*too_long*/) override {
    if (source.is_reliable()) connected_[source.peer.to_string()] = source.peer;
    if (source.is_reliable() && !reads_tcp) return;
    Received message{Message::parse(text).value(), source};
    if (kind_of(message) == "OPTIONS") {
      if (answer_to_probes) probes_.emplace_back(host_->now() + probe_lag, std::move(message));
    } else if (message.status == 0 ? requests_seen_.emplace(text).second : message.status != 100) {
      inbox.push_back(std::move(message));
    }
  }
  void on_failure(const sip::Flow& /*peer*/, bool /*was_open*/) override {}
  bool needs(const net::Endpoint& /*peer*/) const override { return true; }

  std::unique_ptr<sipstack::Network> host_;
  sip::Transport transport_;
  std::string name_;  // makes its tags, branches and Call-IDs unique
  std::function<void()> tick_;
  uint32_t serial_ = 0;
  std::deque<std::pair<Time, Received>> probes_;  // with when each is answered
  std::set<std::string> requests_seen_;
  std::map<std::string, net::Endpoint> connected_;
};

/// One end of a dialog, made from the 2xx that it has sent or got.
class DialogEnd {
 public:
  enum class Side { kCaller, kCallee };

  /// Its requests go to `next`, with `target` as their Request-URI.
  DialogEnd(ScriptedPeer& peer, const net::Endpoint& next, Side side,
            const sipstack::Message& response, std::string target)
      : peer_(peer), next_(next), target_(std::move(target)) {
    const bool calls = side == Side::kCaller;
    std::vector<std::string> routes = response.values("Record-Route");
    if (calls) std::reverse(routes.begin(), routes.end());
    headers_ = {{"Route", absl::StrJoin(routes, ", ")},
                {"From", std::string(response.field(calls ? "From" : "To"))},
                {"To", std::string(response.field(calls ? "To" : "From"))},
                {"Call-ID", std::string(response.call_id())}};
  }

  void request(std::string_view method, Headers headers = {}) {
    if (method != "ACK") ++sequence_;
    headers.insert(headers.begin(), headers_.begin(), headers_.end());
    headers.emplace_back("CSeq", cat(sequence_, ' ', method));
    peer_.request(next_, method, target_, headers);
  }

 private:
  ScriptedPeer& peer_;
  net::Endpoint next_;
  std::string target_;
  Headers headers_;
  uint32_t sequence_ = 1;
};

/// Add the peers, and then start the roles with a configuration that names them.
class ScriptedLab {
 public:
  std::span<CallFeed* const> call_feeds;  // to be set before the start

  ScriptedPeer& add_peer(const std::string& place, sip::Transport transport = {}) {
    return peers_.emplace_back(network_, place, transport, [this] { tick(); });
  }

  /// `sections` have a `<proxy>`, an `<ecscf>` or both.
  void start(std::string_view sections) {
    gate_.emplace(config_with(sections), 2);
    const control::FixedSettings& fixed = gate_->plane->fixed();
    SharedState shared = gate_->plane->shared();
    shared.call_feeds = call_feeds;
    if (!fixed.proxy.endpoints.empty()) {
      pcscf.emplace(proxy::Setup{proxy::proxy_profile, fixed.proxy, shared, 0,
                                 gate_->plane->registration_cache(), nullptr, fixed.ecscf});
      pcscf->attach(network_.add_host(fixed.proxy.endpoints[0]));
    }
    if (!fixed.ecscf.endpoints.empty()) {
      ecscf.emplace(proxy::Setup{proxy::ecscf_profile, fixed.ecscf, shared, 1, nullptr, nullptr,
                                 fixed.proxy});
      ecscf->attach(network_.add_host(fixed.ecscf.endpoints[0]));
    }
    tick();
  }

  absl::Status reload(std::string_view sections) { return gate_->reload(config_with(sections)); }

  Time now() const { return network_.now(); }

  void run(Time time) {
    for (const Time end = network_.now() + time; network_.now() < end;) tick();
  }

  /// Whether `condition` came true.
  [[nodiscard]] bool run_until(const std::function<bool()>& condition) {
    for (const Time end = network_.now() + std::chrono::seconds(20); network_.now() < end; tick()) {
      if (condition()) return true;
    }
    return false;
  }

 private:
  void tick() {
    network_.advance(std::chrono::milliseconds(5));
    if (pcscf) pcscf->step();
    if (ecscf) ecscf->step();
    for (ScriptedPeer& peer : peers_) peer.step();
  }

  FakeNetwork network_{1, {}};
  std::deque<ScriptedPeer> peers_;
  std::optional<Gate> gate_;

 public:  // these are destroyed first
  std::optional<proxy::Role> pcscf;
  std::optional<proxy::Role> ecscf;
};

/// A phone, the proxy and its next hop, and behind the proxy E-CSCFs or the real one with PSAPs.
class ProxyLab : public ScriptedLab {
 public:
  static constexpr std::string_view kProxy = "192.0.2.1:5060";

  explicit ProxyLab(sip::Transport of_phone = {}, sip::Transport of_core = {})
      : phone(add_peer("198.18.0.1:5060", of_phone)),
        core(add_peer("192.0.2.3:5060", of_core)),
        first(add_peer("192.0.2.11:5060", of_core)),
        second(add_peer("192.0.2.12:5060", of_core)),
        of_core_(of_core) {}

  /// `routes` are tried in their order.
  void start_proxy(std::string_view options, const std::vector<std::string>& routes,
                   std::string_view more = "") {
    std::string listed;
    for (size_t n = 0; n < routes.size(); ++n)
      listed += cat(R"(<route uri=")", routes[n], R"(" priority=")", n + 1, R"("/>)");
    start(cat(R"(<proxy listen=")", kProxy, R"(" next-hop=")", core.uri(), R"(" )", options, '>',
              listed, "</proxy>", more));
  }
  /// With `first` and `second` as its E-CSCFs.
  void start_proxy(std::string_view options = R"(probe-ms="0")") {
    start_proxy(options, {first.uri(), second.uri()});
  }
  /// The proxy, and the E-CSCF with `options`.
  void start_chain(std::string_view options, const std::vector<const ScriptedPeer*>& psaps) {
    std::string listed;
    for (const ScriptedPeer* psap : psaps) listed += cat(R"(<psap uri=")", psap->uri(), R"("/>)");
    start_proxy("", {cat("sip:192.0.2.2;transport=", name_of(of_core_))},
                cat(R"(<ecscf listen="192.0.2.2:5060" )", options, '>', listed, "</ecscf>"));
  }

  sipstack::Message dial(std::string_view method = "INVITE", const std::string& uri = "tel:112",
                         const std::string& body = "") {
    return phone.request(endpoint(kProxy), method, uri, {}, body);
  }

  /// Returns the Path.
  std::string register_phone(ScriptedPeer& ue) {
    ue.request(endpoint(kProxy), "REGISTER", "sip:example.net",
               {{"To", "<sip:alice@example.net>"}});
    const Received request = core.expect("REGISTER");
    std::string path(request.field("Path"));
    core.answer(request, 200,
                {{"Contact", ue.contact() + ";expires=600"},
                 {"Path", path},
                 {"P-Associated-URI", "<sip:alice@example.net>, <tel:+15555550100>"}});
    ue.expect(200);
    return path;
  }

  /// An emergency call that `callee` answers. Returns the callee's end.
  DialogEnd connect(ScriptedPeer& callee) {
    const sipstack::Message invite = dial();
    const sipstack::Message answer = callee.answer(callee.expect("INVITE"), 200);
    DialogEnd(phone, endpoint(kProxy), DialogEnd::Side::kCaller, phone.expect(200),
              answer.uri_in("Contact"))
        .request("ACK");
    callee.expect("ACK");
    return {callee, endpoint(kProxy), DialogEnd::Side::kCallee, answer, invite.uri_in("Contact")};
  }

  ScriptedPeer& phone;
  ScriptedPeer& core;
  ScriptedPeer& first;
  ScriptedPeer& second;

 private:
  sip::Transport of_core_;
};

/// The E-CSCF alone, to which a P-CSCF has just sent a call.
struct EcscfLab : ScriptedLab {
  explicit EcscfLab(std::string_view options = "") {
    start(config(options, psap));
    invite = caller.request(place, "INVITE", "urn:service:sos", {{"Route", "<sip:192.0.2.2;lr>"}});
  }

  static std::string config(std::string_view options, const ScriptedPeer& default_psap) {
    return cat(R"(<ecscf listen="192.0.2.2:5060" trusted="192.0.2.1" )", options, R"(><psap uri=")",
               default_psap.uri(), R"("/></ecscf>)");
  }

  const net::Endpoint place = endpoint("192.0.2.2:5060");
  ScriptedPeer& caller = add_peer("192.0.2.1:5060");
  ScriptedPeer& lrf = add_peer("192.0.2.4:5060");
  ScriptedPeer& psap = add_peer("192.0.2.11:5060");
  sipstack::Message invite;
};

}  // namespace sosgate::test
