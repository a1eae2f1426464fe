#include <netinet/in.h>
#include <nlohmann/json.hpp>
#include <sys/socket.h>

#include <csignal>
#include <iostream>
#include <set>

#include "cli/client.h"
#include "cli/probe/report.h"
#include "cli/probe/request.h"
#include "proxy/dialogs.h"
#include "sipstack/sockets.h"
#include "sipstack/stack.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {
namespace {

using namespace std::chrono_literals;

/// The address that this machine uses toward `peer`, and a free port. Nothing is sent.
absl::StatusOr<net::Endpoint> own_endpoint_toward(const net::Endpoint& peer) {
  sockaddr_in6 address{.sin6_family = AF_INET6, .sin6_port = htons(peer.port)};
  std::memcpy(&address.sin6_addr, peer.address.bytes(), 16);  // IPv4 in its mapped form
  socklen_t size = sizeof address;
  const Descriptor udp(socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (connect(udp.get(), reinterpret_cast<sockaddr*>(&address), size) != 0 ||
      getsockname(udp.get(), reinterpret_cast<sockaddr*>(&address), &size) != 0) {
    return failure("cannot reach ", peer.to_string(), ": ", system_error_text(errno));
  }
  return net::Endpoint{net::Address::v6(address.sin6_addr.s6_addr), ntohs(address.sin6_port)};
}

/// An INVITE that is cancelled as soon as it rings, and ended as soon as it is answered.
class ProbeCall {
 public:
  ProbeCall(sipstack::Stack& stack, const sip::Flow& pcscf, sipstack::Message invite)
      : stack_(stack), pcscf_(pcscf), invite_(std::move(invite)) {
    call_ = stack.send_request(destinations(), invite_, [this](const sipstack::Response& response) {
      on_response(response.status, response.message);
    });
  }

  void run(Time timeout, const sigset_t& interruptions) {
    const timespec no_wait{};
    for (const Time end = monotonic_now() + timeout;
         !done_ && monotonic_now() < end && sigtimedwait(&interruptions, nullptr, &no_wait) < 0;) {
      stack_.step();
    }
    if (!done_) stack_.give_up(call_);
    for (const Time end = monotonic_now() + (heard_ ? 4s : 0s); !done_ && monotonic_now() < end;)
      stack_.step();
    stack_.step();  // lets a connection write the ACK
  }

  /// The final response; if the probe cancelled, the provisional one that made it.
  const std::optional<sipstack::Message>& outcome() const { return outcome_; }
  /// Whether the call may still be up.
  bool left_open() const { return heard_ && !done_; }

 private:
  /// The transport is the one that is being tested.
  sipstack::Destinations destinations() const { return {{pcscf_}, false}; }

  void on_response(uint32_t status, const sipstack::Message* response) {
    heard_ |= response != nullptr;
    if (response != nullptr && status > 100 && status != 487) outcome_ = *response;
    if (response == nullptr || status >= 300) {
      done_ = true;
    } else if (status >= 200) {
      hang_up(*response);
    } else if (status > 100) {
      stack_.give_up(call_);
    }
  }

  /// Each 2xx of a fork is a call of its own.
  void hang_up(const sipstack::Message& response) {
    using End = proxy::Dialog::End;
    const proxy::Dialog dialog{
        std::string(invite_.call_id()),
        {End::of_caller(invite_, {}), End::of_callee(response, {pcscf_}, "")}};
    stack_.send_request(destinations(), dialog.request_to(proxy::kCallee, "ACK", 1));
    if (!answered_.emplace(response.to_tag()).second) return;
    done_ = false;
    stack_.send_request(destinations(), dialog.request_to(proxy::kCallee, "BYE", 2),
                        [this](const sipstack::Response& answer) {
                          ended_ += answer.status >= 200 && answer.message != nullptr ? 1 : 0;
                          done_ = ended_ == answered_.size();
                        });
  }

  sipstack::Stack& stack_;
  sip::Flow pcscf_;
  sipstack::Message invite_;
  sipstack::TransactionId call_ = 0;
  std::set<std::string> answered_;  // by To tag
  size_t ended_ = 0;
  std::optional<sipstack::Message> outcome_;
  bool heard_ = false;
  bool done_ = false;
};

}  // namespace

absl::Status probe(const ProbeOptions& options) {
  const std::optional<net::Endpoint> target = net::Endpoint::parse(options.to);
  if (!target || !target->address.is_unicast()) {
    return bad_input(
        "bad --to ", in_quotes(options.to),
        "; expected the P-CSCF's address and port, such as 127.0.0.1:5060 or [::1]:5060");
  }
  const sip::Flow pcscf{*target, options.tcp ? sip::Transport::kTcp : sip::Transport::kUdp};
  SOSGATE_ASSIGN(const net::Endpoint own, own_endpoint_toward(*target));
  SOSGATE_ASSIGN(const sipstack::Message invite, emergency_invite(options, own, pcscf));
  const sip::Listener listener{.endpoints = {own}};
  SOSGATE_ASSIGN(const auto loop, sipstack::EventLoop::create());
  SOSGATE_ASSIGN(auto sockets, sipstack::open_sockets(*loop, listener));
  sipstack::Stack stack(std::move(sockets), listener,
                        [&stack](const auto& received) { stack.match(received); });

  // An interrupted probe still cancels its call.
  const sigset_t interruptions = block_interruptions();
  ProbeCall call(stack, pcscf, invite);
  call.run(std::chrono::seconds(options.timeout), interruptions);

  if (call.outcome()) {
    const control::Json judgement = judge_response(*call.outcome(), options.path);
    if (options.json) {
      std::cout << control::to_line(judgement) << '\n';
    } else {
      std::cout << "request   INVITE " << invite.uri << " to " << options.to
                << (options.tcp ? " over TCP\n" : " over UDP\n");
      print_judgement(judgement);
    }
  }
  if (call.left_open())
    return failure("the end of the call was not confirmed; check that no PSAP still has Call-ID ",
                   invite.call_id());
  if (!call.outcome())
    return failure("no answer from ", options.to,
                   "; a phone would try another P-CSCF, or the circuit-switched domain");
  return absl::OkStatus();
}

}  // namespace sosgate::cli
