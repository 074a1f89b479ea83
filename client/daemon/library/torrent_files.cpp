// The part of Torrent that looks after its files.
#include <algorithm>
#include <cerrno>
#include <climits>

#include <libtorrent/torrent_info.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/torrent.hpp"

namespace plexus::client::daemon {

std::filesystem::path Torrent::metadata_path() const {
  return context_.metadata_folder / (record_.hash + ".torrent");
}

std::vector<ListedFile> Torrent::files() const {
  return metadata_ ? list_files(*metadata_) : std::vector<ListedFile>();
}

void Torrent::recount() {
  sizes_ = {};
  if (!metadata_) return;
  const Pieces pieces = pieces_of(record_, *metadata_);
  const bool all = pieces.all_set();
  const std::vector<ListedFile> listed = files();
  Pieces in_the_end = pieces;
  std::size_t number = 0;
  for (const ListedFile& file : listed) {
    const choker::Bytes held = all ? file.size : bytes_held(*metadata_, file, pieces);
    ++sizes_.files;
    sizes_.total += file.size;
    sizes_.valid += held;
    if (!record_.choice(number++).wanted) continue;
    sizes_.wanted += file.size;
    sizes_.done += held;
    if (all) continue;
    const PieceSpan span = pieces_under(*metadata_, file);
    for (auto piece = span.begin; piece < span.end; ++piece) in_the_end.set_bit(piece);
  }
  for (const ListedFile& file : listed)
    sizes_.when_done += all ? file.size : bytes_held(*metadata_, file, in_the_end);
}

// The edges of a file that was not wanted lie in the part file, where nobody looks once it is.
void Torrent::forget_edges(const std::vector<ListedFile>& newly_wanted) {
  if (!newly_wanted.empty()) {
    const std::vector<int> parted = PartFile(record_.folder, *metadata_).pieces();
    Pieces pieces = pieces_of(record_, *metadata_);
    auto blocks = record_.blocks;
    for (const ListedFile& file : newly_wanted) {
      const PieceSpan span = pieces_under(*metadata_, file);
      for (auto piece = std::ranges::lower_bound(parted, static_cast<int>(span.begin));
           piece != parted.end() && *piece < static_cast<int>(span.end); ++piece) {
        pieces.clear_bit(lt::piece_index_t(*piece));
        blocks.erase(*piece);
      }
    }
    keep_pieces(edit(), pieces);
    record_.blocks = std::move(blocks);
  }
  recount();
}

bool Torrent::forget_missing_files(const DiskSurvey& found) {
  if (record_.pieces.empty() && record_.blocks.empty()) return false;
  Pieces pieces = pieces_of(record_, *metadata_);
  auto blocks = record_.blocks;
  const int held = pieces.count();
  const std::vector<ListedFile> listed = files();
  for (std::size_t i = 0; i < listed.size(); ++i) {
    if (found.sizes[i] > 0 || !record_.choice(i).wanted) continue;
    const PieceSpan span = pieces_under(*metadata_, listed[i]);
    for (auto piece = span.begin; piece < span.end; ++piece) {
      pieces.clear_bit(piece);
      blocks.erase(static_cast<int>(piece));
    }
  }
  if (pieces.count() == held && blocks.size() == record_.blocks.size()) return false;
  keep_pieces(edit(), pieces);
  record_.blocks = std::move(blocks);
  recount();
  return true;
}

bool Torrent::files_are_as_left() {
  const DiskSurvey found = survey(data_files(record_.folder, *metadata_));
  if (found.stamp == record_.stamp) return !forget_missing_files(found);
  metadata_ = as_found(metadata_, record_, need() == Need::download);  // its disk may be back
  const DiskSurvey again = survey(data_files(record_.folder, *metadata_));
  if (again.stamp == record_.stamp) return !forget_missing_files(again);
  if (again.found_data) {
    edit().needs_check = true;
  } else if (!record_.pieces.empty()) {
    // Its disk may not be mounted, and downloading it anew could fill another.
    const std::string hint = StoredFiles{record_.folder, files()}.hint_at_other_folder();
    fail("no data found in " + record_.folder + "; " +
         (hint.empty()
              ? "bring it back or set its location, or verify the torrent to download it again"
              : hint));
  } else {
    record_.blocks.clear();
    return true;
  }
  return false;
}

// Torrents may share a file that both hold, as cross-seeds do. Its edges may still be missing.
std::string Torrent::file_of_another(const Plan& plan) const {
  if (plan.held.empty()) return {};
  const std::filesystem::path& folder = plan.chosen.folder;
  const Pieces pieces = pieces_of(record_, *metadata_);
  for (const ListedFile& file : plan.chosen.files) {
    if (!plan.held.contains(file.index)) continue;
    std::error_code error;
    const auto size = std::filesystem::file_size(folder / file.path, error);
    if (!error && size != static_cast<std::uintmax_t>(file.size)) return file.path;
    const PieceSpan span = pieces_under(*metadata_, file);
    if (file.size > 0 && bytes_held(*metadata_, file, pieces) == 0) return file.path;
    for (int piece = static_cast<int>(span.begin) + 1; piece + 1 < static_cast<int>(span.end);
         ++piece) {
      if (!pieces[lt::piece_index_t(piece)]) return file.path;
    }
  }
  return {};
}

StoredFiles Torrent::own_files(bool all_wanted) const {
  StoredFiles stored = data_files(record_.folder, *metadata_);
  const Pieces pieces = pieces_of(record_, *metadata_);
  Pieces in_place = pieces;
  for (const int piece : PartFile(record_.folder, *metadata_).pieces())
    in_place.clear_bit(lt::piece_index_t(piece));
  const bool unchecked = record_.needs_check || record_.stamp.empty();
  const DiskSurvey found = survey(stored);
  std::size_t next = 0;
  std::erase_if(stored.files, [&](const ListedFile& file) {
    const std::size_t number = next++;
    const bool wanted = record_.choice(number).wanted;
    if (file.size == 0 || (wanted && all_wanted) ||
        bytes_held(*metadata_, file, wanted ? pieces : in_place) > 0)
      return false;
    const bool fits = found.sizes[number] == file.size;
    const bool may_have_written = wanted && record_.downloaded > 0;
    return !fits ||
           !(was_made_for(stored.folder / file.path, *metadata_, lt::file_index_t(file.index))
                 .value_or(may_have_written) ||
             (unchecked && wanted));
  });
  return stored;
}

void Torrent::relocate(const std::string& folder, bool move_data,
                       std::shared_ptr<const PathSet> shared) {
  if (folder == record_.folder && !record_.destination.empty()) {
    edit().destination.clear();
    stir();
  }
  if (folder == record_.folder && record_.moving_to.empty() && error_.empty()) return;
  error_.clear();
  if (move_data && metadata_ && record_.moving_to.empty()) edit().moving_to = folder;
  when_idle([this, folder, move_data, shared = std::move(shared)] {
    if (move_data && metadata_) return move(folder, shared);
    const std::string before = std::exchange(edit().folder, folder);
    const bool was_apart = !std::exchange(record_.destination, {}).empty();
    record_.moving_to.clear();
    if (!metadata_) return;
    metadata_ = as_found(metadata_, record_);
    const DiskSurvey found = survey(data_files(folder, *metadata_));
    if (found.found_data && found.stamp != record_.stamp) record_.needs_check = true;
    if (found.found_data || !was_apart) return;
    // Its data is still in the incomplete folder, and only has another way to go.
    record_.destination = std::exchange(record_.folder, before);
    metadata_ = as_found(metadata_, record_);
  });
}

void Torrent::move(const std::string& to, const std::shared_ptr<const PathSet>& shared) {
  struct Outcome {
    bool finished = false;
    std::string stamp;
  };
  const auto outcome = std::make_shared<Outcome>();
  edit().moving_to = to;
  try {
    context_.commit();  // or after a kill nobody would know where half of the files are
  } catch (const Failure& failure) {
    record_.moving_to.clear();
    return fail(failure.what());
  }
  do_chore(
      [outcome, to, shared, stored = data_files(record_.folder, *metadata_), own = own_files(true),
       stamp = record_.stamp, &closing = context_.closing] {
        const bool as_left = survey(stored).stamp == stamp;
        outcome->finished = move_files(own, to, *shared, [&] { return closing.load(); });
        // The new file system may keep coarser times.
        outcome->stamp = as_left ? survey({to, stored.files}).stamp : stamp;
      },
      [this, outcome, to](const std::string& error) {
        if (error.empty() && !outcome->finished) return;  // the next run goes on with it
        edit().moving_to.clear();
        if (!error.empty()) return fail(error);
        record_.folder = to;
        record_.destination.clear();
        record_.stamp = outcome->stamp;
        if (record_.part_names) metadata_ = as_found(metadata_, record_);
        tell("moved", Event::Level::notice, "moved to " + to);
      });
}

void Torrent::rename(const std::string& path, const std::string& name, Chores::Then then) {
  if (name.empty() || name == "." || name == ".." || name.size() > NAME_MAX ||
      name.find('/') != std::string::npos) {
    refuse(quote(name) + " is not a file's name", Fault::system);
  }
  when_idle([this, path, name, then = std::move(then)] {
    std::string error;
    try {
      rename_now(path, name);
    } catch (const std::exception& failure) {
      error = failure.what();
    }
    then(error);
  });
}

void Torrent::rename_now(const std::string& path, const std::string& name) {
  const std::string new_path = path.substr(0, path.rfind('/') + 1) + name;
  const auto is_within = [](const std::string& file, const std::string& top) {
    return file == top || file.starts_with(top + "/");
  };
  const PathSet others = context_.neighbours(*this);
  std::map<int, std::string> renamed;
  std::string ending;  // that the name has on disk
  for (const ListedFile& file : files()) {
    const std::string own = final_path(file);
    if (own == path) ending = file.path.substr(own.size());
    if (is_within(own, path)) {
      const std::string real = real_path(record_.folder, file);
      if (others.contains(real) && std::filesystem::exists(real)) {
        refuse("another torrent has the file " + quote(file.path));
      }
      if (valid_utf8(file.path) != file.path) refuse(quote(file.path) + " is not UTF-8");
      renamed[file.index] = new_path + own.substr(path.size());
    } else if (is_within(own, new_path)) {
      refuse("the torrent has " + quote(new_path) + " already");
    }
  }
  if (renamed.empty()) refuse("the torrent has no file or folder " + quote(path));
  if (new_path == path) return;

  // With nothing at the old name, the new one may be data that the user is pointing us to.
  const std::filesystem::path folder = record_.folder;
  if (exists(symlink_status(folder / (path + ending)))) {
    for (const std::string& target : {new_path, new_path + ending}) {
      if (exists(symlink_status(folder / target)))
        fail_on_disk("rename to", folder / target, EEXIST);
    }
    std::filesystem::rename(folder / (path + ending), folder / (new_path + ending));
  }
  for (const auto& [index, file] : renamed) edit().renamed[index] = file;
  if (path == record_.name) record_.name = name;
  record_.edited_at = unix_seconds();
  metadata_ = record_.part_names ? as_found(metadata_, record_) : as_renamed(metadata_, record_);
}

void Torrent::retire(bool delete_data, std::shared_ptr<const PathSet> shared) {
  retired_ = true;
  context_.unsaved.erase(this);
  context_.counting.erase(this);
  tell("removed", Event::Level::notice, delete_data ? "removed, with its data" : "removed");
  when_idle([this, delete_data, shared = std::move(shared)] {
    if (!metadata_) return;
    const StoredFiles stored =
        delete_data ? own_files(false) : StoredFiles{record_.folder}.with_part_file(*metadata_);
    do_chore([stored, shared] { delete_files(stored, *shared); },
             [this](const std::string& error) {
               if (!error.empty()) tell("warning", Event::Level::warning, error);
             });
  });
}

}  // namespace plexus::client::daemon
