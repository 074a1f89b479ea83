#include "client/engine/state_folder.hpp"

#include <thread>

#include <fcntl.h>
#include <libtorrent/bdecode.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>
#include <libtorrent/hasher.hpp>
#include <sys/file.h>

#include "client/base/failure.hpp"
#include "client/base/files.hpp"
#include "protocol_ext/choking.hpp"
#include "protocol_ext/stored_ledger.hpp"

namespace plexus::client {
namespace {

constexpr std::int64_t record_version = 1;
constexpr choker::Bytes largest_record = 512 * choker::mib;
constexpr const char* ledger_name = "ledger";

std::string record_checksum(const StateRecord& record) {
  lt::hasher256 hasher;
  if (!record.data.empty()) hasher.update(record.data);
  if (!record.disk_stamp.empty()) hasher.update(record.disk_stamp);
  return hasher.final().to_string();
}

// Gives up after a while: the holder may be suspended. Where a file system has no locks, goes on.
bool lock_patiently(const Descriptor& file) {
  for (int attempt = 0; attempt < 500; ++attempt) {
    if (::flock(file.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return false;
}

// Of processes that were killed while they saved. A recent one may be another's work in hand.
void remove_leftovers(const std::filesystem::path& folder) {
  const auto long_ago = std::filesystem::file_time_type::clock::now() - std::chrono::days(1);
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (!name.starts_with(".plexus-") || !name.ends_with(".tmp")) continue;
    if (entry->last_write_time(error) < long_ago) std::filesystem::remove(entry->path(), error);
  }
}

}  // namespace

StateFolder::StateFolder(const std::filesystem::path& named, EventSink events)
    : folder_(state_folder_or_usual(named)), events_(std::move(events)) {
  if (folder_.empty()) {
    warn("HOME is not set, so no state is kept; name a folder with --state");
    return;
  }
  try {
    std::error_code ignored;
    const bool is_new = !std::filesystem::exists(folder_, ignored);
    make_writable_folder(folder_);
    remove_leftovers(folder_);
    // It tells what was downloaded, and holds trackers' passkeys.
    if (is_new) std::filesystem::permissions(folder_, std::filesystem::perms::owner_all, ignored);
  } catch (const Failure& failure) {
    if (!named.empty()) throw;
    warn(std::string(failure.what()) + "; no state is kept");
    folder_.clear();
  }
}

std::optional<StateRecord> StateFolder::load(const std::string& name) {
  const auto content = read(name);
  if (!content) return std::nullopt;
  lt::error_code error;
  const lt::bdecode_node root = lt::bdecode(*content, error);
  if (!error && root.type() == lt::bdecode_node::dict_t) {
    if (root.dict_find_int_value("version") > record_version) {
      leave_alone(name, (folder_ / name).string() + " is from a later version of Plexus");
      return std::nullopt;
    }
    StateRecord record{std::string(root.dict_find_string_value("data")),
                       std::string(root.dict_find_string_value("disk-stamp"))};
    if (root.dict_find_string_value("sha256") == record_checksum(record)) return record;
  }
  warn((folder_ / name).string() + " is damaged, and will be made anew");
  return std::nullopt;
}

void StateFolder::save(const std::string& name, const StateRecord& record) {
  lt::entry root;
  root["version"] = record_version;
  root["data"] = record.data;
  root["disk-stamp"] = record.disk_stamp;
  root["sha256"] = record_checksum(record);
  std::string content;
  lt::bencode(std::back_inserter(content), root);
  write(name, content);
}

void StateFolder::load_ledger(protocol_ext::Choking& choking) {
  stored_ledger_.clear();
  const auto content = read(ledger_name);
  if (!content) return;
  const std::string path = folder_ / ledger_name;
  try {
    choking.merge_ledger(*content);
    stored_ledger_ = *content;
  } catch (const protocol_ext::LaterLedger&) {
    leave_alone(ledger_name, path + " is from a later version of Plexus");
  } catch (const std::runtime_error&) {
    warn(path + " is damaged, and will be made anew");
  }
}

void StateFolder::save_ledger(protocol_ext::Choking& choking) {
  if (folder_.empty()) return;
  const Descriptor lock(
      ::open((folder_ / "ledger.lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  if (!lock_patiently(lock)) {
    warn("another process holds the ledger's lock, so the ledger was not saved");
    return;
  }
  load_ledger(choking);
  if (const std::string ledger = choking.save_ledger(); ledger != stored_ledger_) {
    write(ledger_name, ledger);
  }
}

std::optional<std::string> StateFolder::read(const std::string& name) {
  std::error_code ignored;
  if (folder_.empty() || !std::filesystem::exists(folder_ / name, ignored)) return std::nullopt;
  try {
    return read_file(folder_ / name, largest_record);
  } catch (const Failure& failure) {
    leave_alone(name, failure.what());
    return std::nullopt;
  }
}

void StateFolder::write(const std::string& name, std::string_view content) {
  if (folder_.empty() || left_alone_.contains(name)) return;
  try {
    write_atomically(folder_ / name, content);
  } catch (const Failure& failure) {
    warn(failure.what());
  }
}

void StateFolder::leave_alone(const std::string& name, const std::string& why) {
  left_alone_.insert(name);
  warn(why + "; it is neither used nor changed");
}

void StateFolder::warn(const std::string& message) {
  if (warnings_.insert(message).second) events_({"warning", Event::Level::warning, message});
}

}  // namespace plexus::client
