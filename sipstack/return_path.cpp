#include "sipstack/return_path.h"

#include <utility>

#include "sipstack/stack.h"

namespace sosgate::sipstack {

Flow ReturnPath::destination(const Stack& stack) const {
  return stack.aim(user ? user->return_flow(arrival) : arrival);
}

void ReturnPath::send(Stack& stack, std::string_view response) {
  const Flow to = destination(stack);
  stack.send(to, response);
  connection = to.is_reliable() ? stack.connection_to(to) : 0;
}

bool ReturnPath::may_have_lost(const Stack& stack) const {
  const Flow to = destination(stack);
  return !to.is_reliable() || connection == 0 || stack.connection_to(to) != connection;
}

void ReturnPath::move_to(const Flow& flow) {
  if (std::exchange(arrival, flow) != flow && user) user->on_moved(flow);
}

}  // namespace sosgate::sipstack
