#include "tests/support/call_parties.h"

#include "sosgate/base/status.h"
#include "sosgate/sip/values.h"

namespace sosgate::test {

CallParty::CallParty(FakeNetwork& network, const net::Endpoint& place, bool tcp)
    : network_(network),
      place_(place),
      tcp_(tcp),
      stack_(network.add_host(place), {.endpoints = {place}}, [this](const auto& received) {
        if (auto arrival = stack_.match(received)) on_arrival(*arrival);
      }) {}

std::string CallParty::name_of(const sipstack::Message& message, std::string_view psap_tag) {
  return cat(message.call_id(), ' ', psap_tag);
}

void CallParty::on_arrival(sipstack::Stack::Arrival& arrival) {
  const sipstack::Message& message = arrival.message;
  if (message.status != 0) return;
  if (message.method != "BYE") return on_request(arrival);
  up_.erase(name_of(message, message.from_tag()));
  up_.erase(name_of(message, message.to_tag()));
  stack_.send(arrival.flow, sipstack::Message::response_to(message, 200, "OK", "").text());
}

void CallParty::send_in(const proxy::Dialog& dialog, proxy::Party to, const std::string& method) {
  const sip::Flow flow = sip::Flow::of_uri(dialog.ends[to].next_hop()).value();
  stack_.send_request({{flow}}, dialog.request_to(to, method, method == "ACK" ? 1 : 2));
}

void CallParty::hang_up(const std::string& name, const proxy::Dialog& dialog, proxy::Party to) {
  if (up_.erase(name) != 0) send_in(dialog, to, "BYE");
}

void FakePhone::dial(const net::Endpoint& pcscf, Call& call) {
  sipstack::Message request = sipstack::Message::request(call.method, call.uri);
  request.append("From", "<sip:a@example.net>;tag=phone");
  request.append("To", '<' + call.uri + '>');
  call.call_id = cat(++dialled_, '@', place_.to_string());
  request.append("Call-ID", call.call_id);
  request.append("CSeq", "1 " + call.method);
  request.append("Contact", '<' + uri() + '>');
  request.body.assign(call.body, 'x');
  const auto on_response = [this, &call, request,
                            began = network_.now()](const sipstack::Response& heard) {
    const uint32_t status = heard.status;
    const sipstack::Message* response = heard.message;
    if (status > 100 && call.first_news == Time{}) call.first_news = network_.now() - began;
    if (status < 200) return;
    if (call.status == 0) {
      call.status = status;
      call.settled = network_.now() - began;
      if (response != nullptr) call.answerer = response->uri_in("Contact");
    }
    if (response == nullptr || status >= 300 || call.method != "INVITE") return;
    using End = proxy::Dialog::End;
    const proxy::Dialog dialog{std::string(request.call_id()),
                               {End::of_caller(request, {}), End::of_callee(*response, {}, "")}};
    send_in(dialog, proxy::kCallee, "ACK");
    const std::string name = name_of(request, response->to_tag());
    if (!call.forks.insert(name).second) return;
    up_.insert(name);
    network_.after(call.talk, [this, name, dialog] { hang_up(name, dialog, proxy::kCallee); });
  };
  const sipstack::TransactionId id = stack_.send_request(
      {{{pcscf, tcp_ ? sip::Transport::kTcp : sip::Transport::kUdp}}}, request, on_response);
  if (call.cancel_after) network_.after(*call.cancel_after, [this, id] { stack_.give_up(id); });
}

class FakePsap::Pending final : public sipstack::ServerUser {
 public:
  explicit Pending(std::function<void()> cancelled) : cancelled_(std::move(cancelled)) {}

  void on_cancel(const sipstack::Message& /*cancel*/) override { cancelled_(); }

 private:
  std::function<void()> cancelled_;
};

void FakePsap::on_request(sipstack::Stack::Arrival& request) {
  const sipstack::Message& message = request.message;
  if (message.method == "ACK") {
    unacknowledged_.erase(name_of(message, message.to_tag()));
  } else if (message.method == "CANCEL" || message.method == "OPTIONS") {
    if (message.method == "OPTIONS" && !answers_probes) return;
    stack_.send(request.flow, sipstack::Message::response_to(message, 200, "OK", "x").text());
    if (sipstack::ServerTransaction* invite = stack_.server(request.id))
      invite->on_cancel(message, request.flow);
  } else if (const Script steps = script(); !steps.empty()) {
    const auto answer = [this, id = request.id, message, flow = request.flow](uint32_t status) {
      respond(id, message, flow, status);
    };
    stack_.accept(request, true, std::make_shared<Pending>([answer] { answer(487); }));
    if (message.method == "INVITE") pending_.insert(request.id);
    for (const auto& step : steps)
      network_.after(step.first, [answer, step] { answer(step.second); });
  }
}

void FakePsap::respond(sipstack::TransactionId id, const sipstack::Message& request,
                       const sip::Flow& flow, uint32_t status) {
  sipstack::ServerTransaction* server = stack_.server(id);
  if (server == nullptr || refused_.contains(id)) return;
  const std::string tag = cat(place_.to_string(), '-', ++tags_);
  sipstack::Message response = sipstack::Message::response_to(request, status, "Phrase", tag);
  response.set_all("Record-Route", request.fields("Record-Route"));
  response.append("Contact", '<' + (status / 100 == 3 ? redirects_to() : uri()) + '>');
  server->respond(status, response.text());
  if (status >= 200) pending_.erase(id);
  if (status >= 300) refused_.insert(id);
  if (status / 100 != 2 || request.method != "INVITE") return;

  const std::string name = name_of(request, tag);
  up_.insert(name);
  unacknowledged_.insert(name);
  repeat(id, name, response.text(), 0);
  const proxy::Dialog dialog{
      std::string(request.call_id()),
      {proxy::Dialog::End::of_caller(request, {flow}), {{}, std::string(response.field("To"))}}};
  network_.after(talk, [this, name, dialog] {
    if (!unacknowledged_.contains(name)) hang_up(name, dialog, proxy::kCaller);
  });
}

/// RFC 3261 §13.3.1.4.
void FakePsap::repeat(sipstack::TransactionId id, const std::string& name,
                      const std::string& response, int count) {
  network_.after(std::min(sipstack::kT1 * (1 << count), sipstack::kT2), [=, this] {
    if (!unacknowledged_.contains(name)) return;
    sipstack::ServerTransaction* server = stack_.server(id);
    if (server == nullptr) {
      ++never_acknowledged_;
      return;
    }
    server->respond(200, response);
    repeat(id, name, response, count + 1);
  });
}

}  // namespace sosgate::test
