#pragma once

#include <list>
#include <map>
#include <set>

#include "proxy/dialogs.h"
#include "sipstack/stack.h"
#include "tests/support/fake_network.h"

/// Phones and PSAPs on a fake network.
namespace sosgate::test {

class CallParty {
 public:
  CallParty(FakeNetwork& network, const net::Endpoint& place, bool tcp);
  virtual ~CallParty() = default;

  void step() {
    if (!is_stalled) stack_.step();
  }
  std::string uri() const { return "sip:" + place_.to_string() + (tcp_ ? ";transport=tcp" : ""); }
  /// The dialogs that it has neither ended, nor been told the end of.
  size_t calls_up() const { return up_.size(); }

  bool is_stalled = false;

 protected:
  virtual void on_request(sipstack::Stack::Arrival& /*request*/) {}
  static std::string name_of(const sipstack::Message& message, std::string_view psap_tag);
  void send_in(const proxy::Dialog& dialog, proxy::Party to, const std::string& method);
  void hang_up(const std::string& name, const proxy::Dialog& dialog, proxy::Party to);

  FakeNetwork& network_;
  net::Endpoint place_;
  bool tcp_;
  sipstack::Stack stack_;
  std::set<std::string> up_;

 private:
  void on_arrival(sipstack::Stack::Arrival& arrival);
};

class FakePhone : public CallParty {
 public:
  struct Call {
    std::string method = "INVITE";
    std::string uri = "tel:112";
    std::optional<Time> cancel_after;
    Time talk = std::chrono::seconds(1);
    size_t body = 0;
    std::string call_id;  // once it is dialled
    // What came of it.
    uint32_t status = 0;
    std::string answerer;
    Time first_news{};  // until it rang or was settled
    Time settled{};
    std::set<std::string> forks;
  };

  using CallParty::CallParty;

  void dial(const net::Endpoint& pcscf, Call& call);

 private:
  size_t dialled_ = 0;
};

class FakePsap : public CallParty {
 public:
  /// Responses, each so long after the request. With none, it ignores the request.
  using Script = std::vector<std::pair<Time, uint32_t>>;

  using CallParty::CallParty;

  std::function<Script()> script;
  /// The Contact of a 3xx.
  std::function<std::string()> redirects_to;
  bool answers_probes = true;
  /// When it ends a call itself.
  Time talk = std::chrono::hours(1);

  size_t calls_pending() const { return pending_.size(); }
  size_t never_acknowledged() const { return never_acknowledged_; }

 private:
  class Pending;

  void on_request(sipstack::Stack::Arrival& request) override;
  void respond(sipstack::TransactionId id, const sipstack::Message& request, const sip::Flow& flow,
               uint32_t status);
  void repeat(sipstack::TransactionId id, const std::string& name, const std::string& response,
              int count);

  std::set<sipstack::TransactionId> pending_;
  std::set<sipstack::TransactionId> refused_;
  std::set<std::string> unacknowledged_;
  size_t never_acknowledged_ = 0;
  size_t tags_ = 0;
};

}  // namespace sosgate::test
