#include "cli/doctor/account.h"

#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>

namespace sosgate::cli::doctor {

Account Account::own() {
  std::array<char, 4096> room{};
  passwd entry{};
  passwd* found = nullptr;
  getpwuid_r(geteuid(), &entry, room.data(), room.size(), &found);
  return {.name = found != nullptr ? entry.pw_name : std::to_string(geteuid()),
          .id = geteuid(),
          .is_own = true};
}

std::optional<Account> Account::named(const std::string& name) {
  std::array<char, 4096> room{};
  passwd entry{};
  passwd* found = nullptr;
  getpwnam_r(name.c_str(), &entry, room.data(), room.size(), &found);
  if (found == nullptr) return std::nullopt;
  if (entry.pw_uid == geteuid()) return own();
  int count = 1024;
  std::vector<gid_t> groups(static_cast<size_t>(count));
  getgrouplist(name.c_str(), entry.pw_gid, groups.data(), &count);
  groups.resize(std::min(groups.size(), static_cast<size_t>(count)));
  return Account{name, entry.pw_uid, std::move(groups)};
}

bool Account::may(const std::filesystem::path& file, int what) const {
  if (is_own) return eaccess(file.c_str(), what) == 0;
  std::error_code error;
  const std::filesystem::path real = std::filesystem::canonical(file, error);
  struct stat about {};
  if (error || stat(real.c_str(), &about) != 0) return false;
  if (id == 0) return true;
  const bool in_group = std::find(groups.begin(), groups.end(), about.st_gid) != groups.end();
  const unsigned others_or_group = in_group ? about.st_mode >> 3 : about.st_mode;
  const auto granted = static_cast<int>(about.st_uid == id ? about.st_mode >> 6 : others_or_group);
  return (granted & what) == what && (real == "/" || may(real.parent_path(), X_OK));
}

}  // namespace sosgate::cli::doctor
