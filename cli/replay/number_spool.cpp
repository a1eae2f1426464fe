#include "cli/replay/number_spool.h"

#include <utility>

namespace sosgate::cli {

void NumberSpool::add(uint64_t number) {
  latest_.push(number);
  if (latest_.size() <= kMaxInMemory) return;
  if (!std::exchange(tried_file_, true)) file_.reset(std::tmpfile());
  if (!file_) return;
  // A failure shows when they are read back.
  static_cast<void>(std::fwrite(&latest_.top(), sizeof number, 1, file_.get()));
  ++in_file_;
  latest_.pop();
}

bool NumberSpool::print(std::ostream& out) {
  const char* comma = "";
  if (file_ && std::fseek(file_.get(), 0, SEEK_SET) == 0) {
    for (uint64_t number = 0; std::fread(&number, sizeof number, 1, file_.get()) == 1; --in_file_)
      out << std::exchange(comma, ",") << number;
  }
  for (; !latest_.empty(); latest_.pop()) out << std::exchange(comma, ",") << latest_.top();
  return in_file_ == 0;
}

}  // namespace sosgate::cli
