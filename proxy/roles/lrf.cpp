// The E-CSCF's query to the LRF, which is a redirect server (TS 24.229 §5.11.2, step 7).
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
        timer_(stack.timers(), [this] { shared_from_this()->ask_next(); }) {}

  void start(RequestContext& request, std::function<void()> resume) override {
    request_ = &request;
    resume_ = std::move(resume);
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
    asking_ =
        stack_.send_request(target.destinations, target.request,
                            [query = weak_from_this(), attempt = attempts_, callee = target.callee,
                             handler = std::shared_ptr(handler_of_initial(*request_))](
                                const sipstack::Response& heard) {
                              const Message* response = heard.message;
                              // It is only asked, so a call that it takes is ended.
                              if (heard.status / 100 == 2 && response->method == "INVITE")
                                handler->on_late_answer(callee, *response);
                              const std::shared_ptr<LrfQuery> self = query.lock();
                              if (!self || self->attempts_ != attempt || heard.status < 200) return;
                              if (heard.status / 100 == 3) self->request_->lrf_redirect = *response;
                              self->ask_next();
                            });
    targets_.pop_front();
    timer_.start(stack_.now() + share_);
  }

  Stack& stack_;
  Target::List targets_;
  Time share_;
  RequestContext* request_ = nullptr;
  std::function<void()> resume_;
  size_t attempts_ = 0;
  TransactionId asking_ = 0;
  Timer timer_;
};

}  // namespace

Outcome ask_lrf(RequestContext& request) {
  const control::EcscfRouting& routing = request.core.profile().all->ecscf;
  if (!routing.lrf) return Outcome::kContinue;
  Target::List targets = request.dialogs.targets_at(*routing.lrf, request.message, request.from);
  if (targets.empty()) return Outcome::kContinue;
  for (Target& target : targets) target.request.prepend("Route", routing.lrf->route());
  request.query =
      std::make_shared<LrfQuery>(*request.core.stack, std::move(targets), routing.lrf_timeout);
  return Outcome::kWait;
}

}  // namespace sosgate::proxy
