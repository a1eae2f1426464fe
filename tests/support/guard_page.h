#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <string_view>

namespace sosgate::test {

/// Puts text against an unreadable page, so that a read beyond it crashes.
class GuardPage {
 public:
  GuardPage()
      : memory_(static_cast<char*>(
            mmap(nullptr, kRoom + 2 * kPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))) {
    mprotect(memory_ + kPage, kRoom, PROT_READ | PROT_WRITE);
  }
  GuardPage(const GuardPage&) = delete;
  GuardPage& operator=(const GuardPage&) = delete;
  ~GuardPage() { munmap(memory_, kRoom + 2 * kPage); }

  std::string_view before_guard(std::string_view text) { return place(text, kRoom - text.size()); }
  std::string_view after_guard(std::string_view text) { return place(text, 0); }

 private:
  static constexpr size_t kPage = 4096;
  static constexpr size_t kRoom = 20 * kPage;

  std::string_view place(std::string_view text, size_t at) {
    std::copy(text.begin(), text.end(), memory_ + kPage + at);
    return {memory_ + kPage + at, text.size()};
  }

  char* memory_;
};

}  // namespace sosgate::test
