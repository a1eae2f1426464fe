#pragma once

#include <unistd.h>

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace sosgate::cli::doctor {

/// The user that is to run sosgate.
struct Account {
  static Account own();
  static std::optional<Account> named(const std::string& name);

  /// `what` is as for `access`. For another user than this process's, only the modes of the file
  /// and its folders are read.
  bool may(const std::filesystem::path& file, int what) const;

  std::string name;
  uid_t id = 0;
  std::vector<gid_t> groups;
  bool is_own = false;
};

}  // namespace sosgate::cli::doctor
