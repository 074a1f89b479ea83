// The part of Torrent that keeps unfinished data apart, and hands it over once it is whole.
#include <cstring>

#include <libtorrent/torrent_info.hpp>

#include "client/daemon/library/torrent.hpp"

namespace plexus::client::daemon {

std::string Torrent::final_path(const ListedFile& file) const {
  const std::size_t ending = record_.parted.contains(file.index) ? std::strlen(part_ending) : 0;
  return file.path.substr(0, file.path.size() - ending);
}

// For a download that is about to start. Data that is there already stays where it is.
void Torrent::choose_place() {
  const Settings& settings = context_.settings;
  edit().part_names = record_.part_names || settings.part_names;
  metadata_ = as_found(metadata_, record_, true);
  const std::string& apart = settings.incomplete_folder;
  if (!settings.incomplete || apart.empty() || apart == record_.folder ||
      !record_.destination.empty() || !record_.pieces.empty() ||
      survey(data_files(record_.folder, *metadata_)).found_data) {
    return;
  }
  record_.destination = std::exchange(record_.folder, apart);
  metadata_ = as_found(metadata_, record_, true);
}

// Which files are parted is read from the disk at each start, so a kill here does no harm.
void Torrent::drop_part_endings(const Pieces& pieces) {
  std::shared_ptr<lt::torrent_info> renamed;
  std::size_t number = 0;
  for (const ListedFile& file : record_.parted.empty() ? std::vector<ListedFile>() : files()) {
    const bool is_ours =
        record_.choice(number++).wanted && !transfer_->held_files().contains(file.index);
    if (!is_ours || !record_.parted.contains(file.index) ||
        bytes_held(*metadata_, file, pieces) < file.size)
      continue;
    const std::string path = final_path(file);
    // A file that was chosen only just now is not among the transfer's.
    if (!transfer_->rename_file(file.index, path)) continue;
    if (!renamed) metadata_ = renamed = std::make_shared<lt::torrent_info>(*metadata_);
    renamed->rename_file(lt::file_index_t(file.index), path);
    record_.parted.erase(file.index);
  }
  if (record_.part_names && record_.parted.empty()) edit().part_names = false;
}

// Each step is in the record, so the next run goes on from wherever a kill came.
void Torrent::finish() {
  if (record_.destination.empty() && !record_.owes_done) return;
  const bool is_at_hand =
      !retired_ && !context_.closing && error_.empty() && record_.moving_to.empty();
  if (!is_at_hand || record_.needs_check || !whole() || sizes_.wanted == 0) return;
  // Files that have changed, or whose disk is away, are looked into when it is started.
  if (survey(data_files(record_.folder, *metadata_)).stamp != record_.stamp) return;
  if (!record_.destination.empty()) {
    return relocate(std::string(record_.destination), true,
                    std::make_shared<const PathSet>(context_.neighbours(*this)));
  }
  edit().owes_done = false;
  run_script(on_done);
}

void Torrent::run_script(Occasion occasion) const {
  const Script& script = context_.settings.scripts.at(occasion);
  if (script.on && !script.file.empty()) context_.scripts.run(script.file, record_);
}

}  // namespace plexus::client::daemon
