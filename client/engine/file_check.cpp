#include "client/engine/file_check.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <thread>

#include <fmt/format.h>
#include <libtorrent/alert_types.hpp>
#include <libtorrent/session.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/text.hpp"
#include "client/engine/session_torrent.hpp"

namespace plexus::client {
namespace {

using PieceSet = lt::typed_bitfield<lt::piece_index_t>;

PieceSet hash_pieces(const Metadata& metadata, const StoredFiles& stored,
                     const std::function<void(double)>& on_progress) {
  Session session({.offline = true, .own_files = true, .adjust = hash_on_all_cores});
  lt::add_torrent_params params;
  params.ti = std::const_pointer_cast<lt::torrent_info>(metadata);
  params.flags = lt::torrent_flags::override_trackers | lt::torrent_flags::stop_when_ready;
  want_files(params, stored.files);
  const SessionTorrent torrent(session, nullptr, {{.metadata = metadata}, Goal::seed, stored},
                               std::move(params));
  const lt::torrent_handle& handle = torrent.handle();

  std::vector<lt::alert*> alerts;
  while (true) {
    session.native().wait_for_alert(std::chrono::milliseconds(200));
    session.native().pop_alerts(&alerts);
    for (const lt::alert* alert : alerts) {
      throw_if_fatal(*alert);
      if (alert->type() == lt::torrent_checked_alert::alert_type) return handle.status().pieces;
    }
    if (on_progress) on_progress(handle.status({}).progress);
  }
}

std::vector<lt::piece_index_t> failed_pieces(const lt::file_storage& storage,
                                             const ListedFile& file, const PieceSet& good) {
  std::vector<lt::piece_index_t> failed;
  if (file.size == 0) return failed;
  const lt::file_index_t index(file.index);
  const lt::piece_index_t last = storage.map_file(index, file.size - 1, 1).piece;
  for (auto piece = storage.map_file(index, 0, 1).piece; piece <= last; ++piece) {
    if (piece >= good.end_index() || !good[piece]) failed.push_back(piece);
  }
  return failed;
}

// Negative for one that is not there.
choker::Bytes size_on_disk(const std::filesystem::path& folder, const ListedFile& file) {
  std::error_code error;
  if (file.is_link) return std::filesystem::is_symlink(folder / file.path, error) ? 0 : -1;
  return static_cast<choker::Bytes>(std::filesystem::file_size(folder / file.path, error));
}

}  // namespace

std::vector<FileFault> check_files(const Metadata& metadata, const StoredFiles& stored,
                                   const std::function<void(double)>& on_progress) {
  const PieceSet good = hash_pieces(metadata, stored, on_progress);

  // In a v1 torrent a piece may span files, and then its failure does not say which is at fault.
  std::set<lt::piece_index_t> lacking_data;
  std::map<lt::piece_index_t, int> files_in_piece;
  for (const ListedFile& file : stored.files) {
    const bool is_short = size_on_disk(stored.folder, file) < file.size;
    for (const auto piece : failed_pieces(metadata->files(), file, good)) {
      ++files_in_piece[piece];
      if (is_short) lacking_data.insert(piece);
    }
  }

  std::vector<FileFault> faults;
  for (const ListedFile& file : stored.files) {
    const choker::Bytes size = size_on_disk(stored.folder, file);
    auto failed = failed_pieces(metadata->files(), file, good);
    const bool any_failed = !failed.empty();
    std::erase_if(failed, [&](auto piece) { return lacking_data.contains(piece); });
    const bool all_shared = std::all_of(failed.begin(), failed.end(),
                                        [&](auto piece) { return files_in_piece[piece] > 1; });
    if (size < 0) {
      faults.push_back({file, "missing", ""});
    } else if (size != file.size) {
      faults.push_back({file, "damaged", fmt::format("{} bytes, not {}", size, file.size)});
    } else if (!failed.empty()) {
      faults.push_back({file, "damaged",
                        format_count(std::ssize(failed), "bad piece") +
                            (all_shared ? ", shared with another file" : "")});
    } else if (any_failed) {
      faults.push_back({file, "unchecked", "shares a piece with a missing or short file"});
    }
  }
  return faults;
}

bool finish_files(TorrentFiles& files, const StoredFiles& chosen, bool trusts_holes) try {
  const lt::file_storage& layout = files.metadata().files();
  if (const auto file = files.finish()) {
    throw Failure(ExitCode::other, "another torrent has the file " +
                                       quote(layout.file_path(*file)) +
                                       "; give each its own folder");
  }
  if (!trusts_holes && !chosen.look_whole()) return false;
  chosen.with_part_file(files.metadata()).sync();
  return true;
} catch (const lt::storage_error& error) {
  const bool is_listed = error.file() >= lt::file_index_t(0);
  fail_on_disk("write",
               chosen.folder / (is_listed ? files.metadata().files().file_path(error.file()) : ""),
               error.ec.value());
}

void hash_on_all_cores(lt::settings_pack& settings) {
  settings.set_int(lt::settings_pack::hashing_threads,
                   static_cast<int>(std::clamp(std::thread::hardware_concurrency(), 1U, 32U)));
}

void throw_if_fatal(const lt::alert& alert) {
  if (const auto* file = lt::alert_cast<lt::file_error_alert>(&alert)) {
    const bool reading = file->op == lt::operation_t::file_read;
    const bool writing = file->op == lt::operation_t::file_write;
    throw Failure(ExitCode::disk, fmt::format("cannot {} {}: {}",
                                              reading   ? "read"
                                              : writing ? "write"
                                                        : "use",
                                              file->filename(), file->error.message()));
  }
  if (const auto* torrent = lt::alert_cast<lt::torrent_error_alert>(&alert)) {
    const bool its_content = torrent->error.category() == lt::libtorrent_category();
    throw Failure(its_content ? ExitCode::bad_input : ExitCode::disk, torrent->error.message());
  }
}

void throw_unless_a_peer_lied(const lt::metadata_failed_alert& alert, const std::string& refusal) {
  if (alert.error == lt::errors::mismatching_info_hash) return;  // others are asked
  throw Failure(
      ExitCode::bad_input,
      refusal.empty() ? "the link's torrent cannot be loaded: " + alert.error.message() : refusal);
}

}  // namespace plexus::client
