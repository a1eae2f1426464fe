// The E-CSCF's query to the LRF, which is a redirect server (TS 24.229 §5.11.2, step 7).
#include "proxy/dialog_notifier.h"
#include "proxy/roles/steps.h"

namespace sosgate::proxy {
namespace {

/// Sends the request to each of the LRF's addresses in turn, until one redirects it.
class LrfQuery final : public Query, public std::enable_shared_from_this<LrfQuery> {
 public:
  LrfQuery(Stack& stack, Target::List targets, Time timeout)
      : stack_(stack),
        targets_(std::move(targets)),
        share_(timeout / targets_.size()),
        timer_(stack.timers(), [this] { shared_from_this()->on_timeout(); }) {}

  void start(RequestContext& request, std::function<void()> resume) override {
    request_ = &request;
    resume_ = std::move(resume);
    handler_ = handler_of_initial(request);
    ask_next();
  }

  void cancel(const std::vector<std::string>& reasons) override {
    stack_.give_up(asking_, reasons, true);
  }

 private:
  void ask_next() {
    if (attempts_++ != 0) cancel({});
    if (targets_.empty() || request_->lrf_redirect) return resume_();
    const Target& target = targets_.front();
    silent_ = target.callee;
    asking_ = stack_.send_request(
        target.destinations, target.request,
        [query = weak_from_this(), attempt = attempts_, callee = target.callee,
         handler = handler_](const sipstack::Response& heard) {
          // A PSAP may be behind the same address.
          handler->on_heard(callee, heard.message != nullptr ? heard.status : 0);
          // It is only asked, so a call that it takes is ended.
          if (heard.message != nullptr && heard.status / 100 == 2 &&
              heard.message->method == "INVITE")
            handler->on_late_answer(callee, *heard.message);
          if (const auto self = query.lock(); self && self->attempts_ == attempt)
            self->on_response(heard);
        });
    targets_.pop_front();
    timer_.start(stack_.now() + share_);
  }

  void on_response(const sipstack::Response& heard) {
    silent_.reset();
    if (heard.status / 100 == 3) request_->lrf_redirect = *heard.message;
    if (heard.status >= 200) ask_next();
  }

  void on_timeout() {
    if (silent_ && request_->message.method == "INVITE") handler_->on_heard(*silent_, 0);
    ask_next();
  }

  Stack& stack_;
  Target::List targets_;
  Time share_;
  RequestContext* request_ = nullptr;
  std::function<void()> resume_;
  std::shared_ptr<ResponseHandler> handler_;  // its transactions keep it
  size_t attempts_ = 0;
  std::optional<Callee> silent_;  // the one being asked, until it responds
  TransactionId asking_ = 0;
  Timer timer_;
};

}  // namespace

Outcome ask_lrf(RequestContext& request) {
  const control::EcscfRouting& routing = request.core.profile().all->ecscf;
  if (!routing.lrf) return Outcome::kContinue;
  if (request.message.method == "INVITE") request.watched = request.notifier.watch(request.message);
  Target::List targets = request.dialogs.targets_at(*routing.lrf, request.message, request.from);
  if (targets.empty()) return Outcome::kContinue;
  for (Target& target : targets) target.request.prepend("Route", routing.lrf->route());
  request.query =
      std::make_shared<LrfQuery>(*request.core.stack, std::move(targets), routing.lrf_timeout);
  return Outcome::kWait;
}

}  // namespace sosgate::proxy
