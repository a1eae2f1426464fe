#include "control/registrations/saver.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <utility>

#include "control/log.h"
#include "control/registrations/ue_file.h"

namespace sosgate::control {
namespace {

using namespace std::chrono_literals;

constexpr size_t kChunkSize = 1 << 20;

bool exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

bool write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t size = write(file.get(), bytes.data(), bytes.size());
    if (size < 0 && errno != EINTR) return false;
    if (size > 0) bytes.remove_prefix(static_cast<size_t>(size));
  }
  return true;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Saver>> Saver::start(const std::string& path,
                                                    RegistrationCache& cache, Downtime downtime) {
  std::unique_ptr<Saver> self(new Saver(path, cache, downtime));
  // The lock tells of a run whose file was set aside, or never written.
  const bool has_run = exists(path) || exists(path + ".lock");
  self->lock_ = Descriptor(open((path + ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (!self->lock_ && errno != ENOSPC) {
    return failure("cannot keep the registrations in ", path, ": ", system_error_text(errno),
                   "; change `file` in <registrations>");
  }
  if (self->lock_ && flock(self->lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    return failure("another sosgate keeps its registrations in ", path,
                   "; change `file` in <registrations>");
  }
  if (has_run && !self->restore()) {
    cache.note_gap(monotonic_now());
    log("registrations may have changed since the last run; while they are in doubt, no call is "
        "refused or redirected because of them");
  }
  self->thread_ = std::jthread([that = self.get()](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "saver");
    for (bool last = false; !last; std::this_thread::sleep_for(5ms)) {
      last = stop.stop_requested();
      if (const absl::Status status = that->catch_up(last); !status.ok()) {
        log(status.message());
        that->cache_.count(CacheEvent::kSaveFailed);
        that->file_ = Descriptor();
        that->next_attempt_ = monotonic_now() + 10s;
      }
    }
    that->close();
  });
  return self;
}

bool Saver::restore() {
  if (!exists(path_)) return false;
  std::error_code error;
  const uintmax_t size = std::filesystem::file_size(path_, error);
  std::string bytes(error ? 0 : size, '\0');
  std::ifstream(path_, std::ios::binary).read(bytes.data(), std::ssize(bytes));
  const Time offset = wall_clock_offset();
  const absl::StatusOr<ue_file::Summary> file = ue_file::check(bytes, offset);
  if (!file.ok()) {
    set_aside(message_of(file.status()));
    return false;
  }
  const std::string_view records = std::string_view(bytes).substr(0, file->size);
  cache_.restore(file->key, [&](const auto& put) { ue_file::for_each(records, offset, put); });
  cache_.doubt().recall(file->doubt, monotonic_now());
  log("restored ", cache_.counters().phones.get(), " registered phones from ", path_);
  if (file->has_hole) {
    set_aside("its later changes are damaged");
  } else if (file->has_torn_tail) {
    log("the last ", bytes.size() - file->size, " bytes of ", path_,
        " hold no whole record, and are left out");
  }
  if (!file->is_closed) return false;
  // If this run cannot save its changes, the next must not take the file for complete.
  std::filesystem::resize_file(path_, file->size, error);
  return !error && downtime_ == Downtime::kIsNoGap;
}

void Saver::set_aside(std::string_view why) {
  std::error_code error;
  std::filesystem::rename(path_, path_ + ".damaged", error);
  log("cannot restore all registrations from ", path_, ": ", why, "; it is set aside as ", path_,
      ".damaged");
  cache_.count(CacheEvent::kFileDamaged);
}

void Saver::append_doubt(std::string& out) {
  saved_doubt_ = cache_.doubt().memory();
  ue_file::append(saved_doubt_, wall_clock_offset(), out);
}

/// If this fails, the next run takes the restart for a gap.
void Saver::close() {
  if (!file_ || downtime_ == Downtime::kIsGap) return;
  std::string closing;
  ue_file::append_closing(closing);
  if (write_all(file_, closing)) fdatasync(file_.get());
}

absl::Status Saver::rewrite() {
  const std::string fresh = path_ + ".new";
  Descriptor file(open(fresh.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  std::string bytes(ue_file::kHeaderSize, '\0');
  size_t size = 0;
  int error = file ? 0 : errno;
  const auto flush = [&] {
    if (error == 0 && !write_all(file, bytes)) error = errno;
    size += std::exchange(bytes, "").size();
  };
  const Time offset = wall_clock_offset();
  cache_.change_log().start([&](const UeRecord& phone) {
    ue_file::append(phone, offset, bytes);
    if (bytes.size() >= kChunkSize) flush();
  });
  append_doubt(bytes);
  flush();
  const std::string header = ue_file::header(cache_.keys().secret(), size);
  if (error == 0 && (pwrite(file.get(), header.data(), header.size(), 0) < 0 ||
                     fsync(file.get()) != 0 || rename(fresh.c_str(), path_.c_str()) != 0)) {
    error = errno;
  }
  if (error != 0) {
    unlink(fresh.c_str());
    return failure("cannot save the registrations to ", path_, ": ", system_error_text(error));
  }
  fsync(
      Descriptor(open(std::filesystem::absolute(path_).parent_path().c_str(), O_RDONLY | O_CLOEXEC))
          .get());
  file_ = std::move(file);
  sealed_size_ = size;
  journal_size_ = 0;
  return absl::OkStatus();
}

absl::Status Saver::catch_up(bool last) {
  const Time now = monotonic_now();
  std::optional<std::string> changes = cache_.change_log().take();
  if (!file_ || !changes) return now >= next_attempt_ || last ? rewrite() : absl::OkStatus();
  // A gap that goes on changes it all the time.
  if ((last || now >= next_doubt_) && cache_.doubt().memory() != saved_doubt_) {
    append_doubt(*changes);
    next_doubt_ = now + 1s;
  }
  if (!write_all(file_, *changes))
    return failure("cannot save the registrations to ", path_, ": ", system_error_text(errno));
  journal_size_ += changes->size();
  if (!changes->empty()) unsynced_since_ = std::min(unsynced_since_, now);
  if (last || unsynced_since_ < now - 1s) {
    fdatasync(file_.get());
    unsynced_since_ = Time::max();
  }
  return !last && journal_size_ > std::max(sealed_size_, kChunkSize) ? rewrite() : absl::OkStatus();
}

}  // namespace sosgate::control
