#include "client/engine/disk/torrent_files.hpp"

#include <algorithm>

#include <boost/asio/error.hpp>
#include <fcntl.h>
#include <libtorrent/hasher.hpp>
#include <libtorrent/torrent_info.hpp>
#include <libtorrent/torrent_status.hpp>

namespace plexus::client {
namespace {

template <typename Step>
void on_file(lt::file_index_t file, lt::operation_t operation, Step step) try {
  step();
} catch (const std::system_error& error) {
  throw lt::storage_error({error.code().value(), lt::generic_category()}, file, operation);
}

}  // namespace

TorrentFiles::TorrentFiles(std::filesystem::path folder, Metadata metadata,
                           std::vector<FileUse> uses, std::shared_ptr<OpenFiles> open_files)
    : folder_(std::move(folder)),
      metadata_(std::move(metadata)),
      uses_(std::move(uses)),
      open_files_(std::move(open_files)) {}

// `visit` gets each file's slice, and how far into the bytes that begins.
template <typename Visit>
void TorrentFiles::for_each_slice(lt::piece_index_t piece, int offset, int size,
                                  lt::operation_t operation, Visit visit) {
  int done = 0;
  for (const lt::file_slice& slice : metadata_->files().map_block(piece, offset, size)) {
    on_file(slice.file_index, operation, [&] { visit(slice, done); });
    done += static_cast<int>(slice.size);
  }
}

bool TorrentFiles::is_spared(lt::file_index_t file) const {
  return !metadata_->files().pad_file_at(file) &&
         (use_of(file) == FileUse::unchosen || use_of(file) == FileUse::held);
}

std::filesystem::path TorrentFiles::path_of(lt::file_index_t file) const {
  return guard_.path_of(file);
}

void TorrentFiles::rename(lt::file_index_t file, const std::string& path) {
  const std::scoped_lock lock(opening_);
  on_file(file, lt::operation_t::file_rename, [&] { guard_.rename(file, path); });
}

PartFile& TorrentFiles::parts() {
  std::call_once(parts_read_, [this] {
    parts_ = std::make_unique<PartFile>(folder_, *metadata_);
    for (const int piece : parts_->pieces()) find_holes(lt::piece_index_t(piece));
  });
  return *parts_;
}

// libtorrent leaves a hole in a slot for the bytes that it wrote to their own file. Only the hash
// tells that from true zeros.
void TorrentFiles::find_holes(lt::piece_index_t piece) {
  if (!metadata_->v1()) return;
  lt::hasher whole;
  std::set<std::pair<lt::piece_index_t, lt::file_index_t>> holes;
  for_each_slice(piece, 0, metadata_->piece_size(piece), lt::operation_t::file_read,
                 [&](auto slice, int done) {
                   std::vector<char> bytes(slice.size);
                   if (!parts_->read(static_cast<int>(piece), done, bytes) || is_zeros(bytes)) {
                     const auto open = for_reading(slice.file_index);
                     if (open && open->read(slice.offset, bytes))
                       holes.emplace(piece, slice.file_index);
                   }
                   whole.update(bytes);
                 });
  if (whole.final() == metadata_->hash_for_piece(piece)) holes_.merge(holes);
}

// Null for one that is missing, and for a spared one that cannot be read, which is no fault.
std::shared_ptr<OpenFile> TorrentFiles::for_reading(lt::file_index_t file) try {
  const OpenFiles::Key key{this, static_cast<int>(file)};
  if (auto open = open_files_->find(key)) return open;
  const std::scoped_lock lock(opening_);
  if (auto open = open_files_->find(key)) return open;
  auto open = std::make_shared<OpenFile>(path_of(file), O_RDONLY);
  open_files_->put(key, open);
  return open;
} catch (const std::system_error& error) {
  const int cause = error.code().value();
  if (!is_spared(file) && cause != ENOENT && cause != ENOTDIR) throw;
  return nullptr;
}

void TorrentFiles::read(lt::piece_index_t piece, int offset, std::span<char> bytes) {
  constexpr auto reading = lt::operation_t::file_read;
  for_each_slice(piece, offset, static_cast<int>(bytes.size()), reading, [&](auto slice, int done) {
    const lt::file_index_t file = slice.file_index;
    const std::span<char> part = bytes.subspan(done, slice.size);
    if (metadata_->files().pad_file_at(file)) return std::fill(part.begin(), part.end(), 0);
    if (is_spared(file) && parts().read(static_cast<int>(piece), offset + done, part) &&
        !(holes_.contains({piece, file}) && is_zeros(part)))
      return;
    const auto open = for_reading(file);
    if (open && open->read(slice.offset, part)) return;
    throw lt::storage_error(boost::asio::error::eof, file, reading);
  });
}

bool TorrentFiles::read_if_cached(const lt::peer_request& block, char* bytes) {
  const lt::file_storage& files = metadata_->files();
  const choker::Bytes position =
      choker::Bytes{files.piece_length()} * static_cast<int>(block.piece) + block.start;
  const lt::file_index_t file = files.file_index_at_offset(position);
  const choker::Bytes offset = position - files.file_offset(file);
  if (is_spared(file) || offset + block.length > files.file_size(file)) return false;
  const auto open = open_files_->find({this, static_cast<int>(file)});
  return open && open->read_if_cached(offset, {bytes, static_cast<std::size_t>(block.length)});
}

void TorrentFiles::write(lt::piece_index_t piece, int offset, std::span<const char> bytes) {
  constexpr auto writing = lt::operation_t::file_write;
  for_each_slice(piece, offset, static_cast<int>(bytes.size()), writing, [&](auto slice, int done) {
    const lt::file_index_t file = slice.file_index;
    if (metadata_->files().pad_file_at(file) || is_spared(file)) return;
    errno = EPERM;
    require(use_of(file) == FileUse::write);
    const std::span<const char> part = bytes.subspan(done, slice.size);
    const OpenFiles::Key key{this, static_cast<int>(file)};
    auto open = open_files_->find(key);
    if (!open || !open->writable()) {
      const std::scoped_lock lock(opening_);
      open = guard_.open(file, slice.offset, part);
      if (open) open_files_->put(key, open);
    }
    if (open) open->write(slice.offset, part);
  });
  // All of such a piece, so that it can be read whichever files are chosen later.
  const auto slices = metadata_->files().map_block(piece, 0, metadata_->piece_size(piece));
  if (std::ranges::none_of(slices, [&](auto slice) { return is_spared(slice.file_index); })) return;
  on_file(lt::torrent_status::error_file_partfile, writing,
          [&] { parts().write(static_cast<int>(piece), offset, bytes); });
}

bool TorrentFiles::has_data() {
  const lt::file_storage& files = metadata_->files();
  for (const lt::file_index_t file : files.file_range()) {
    if (files.pad_file_at(file) || files.file_size(file) == 0) continue;
    struct stat facts {};
    if (::stat(path_of(file).c_str(), &facts) == 0 ? facts.st_size > 0 : errno != ENOENT)
      return true;
  }
  return false;
}

void TorrentFiles::prepare() {
  if (std::ranges::count(uses_, FileUse::write) == 0) return;
  shape_files(false);
  review_parts();
}

std::optional<lt::file_index_t> TorrentFiles::finish() {
  shape_files(true);
  return review_parts();
}

// What is in the way is moved only at the end, since a check alone must change nothing that exists.
void TorrentFiles::shape_files(bool finally) {
  const lt::file_storage& files = metadata_->files();
  for (const lt::file_index_t file : files.file_range()) {
    if (use_of(file) != FileUse::write || (files.file_size(file) > 0 && !finally)) continue;
    on_file(file, lt::operation_t::file_write, [&] {
      const std::scoped_lock lock(opening_);
      struct stat facts {};
      if (!finally && ::lstat(path_of(file).c_str(), &facts) == 0) return;
      if (files.file_flags(file) & lt::file_storage::flag_symlink) return guard_.make_link(file);
      const bool found = ::stat(path_of(file).c_str(), &facts) == 0;
      if (found ? facts.st_size > files.file_size(file) : files.file_size(file) == 0) {
        guard_.open(file);
      }
    });
  }
  close();
}

// The part file is needed while it has bytes that the spared files themselves have not.
std::optional<lt::file_index_t> TorrentFiles::review_parts() {
  bool needed = false;
  std::optional<lt::file_index_t> differing;
  on_file(lt::torrent_status::error_file_partfile, lt::operation_t::file_read, [&] {
    for (const int number : parts().pieces()) {
      const lt::piece_index_t piece(number);
      for_each_slice(piece, 0, metadata_->piece_size(piece), lt::operation_t::file_read,
                     [&](auto slice, int done) {
                       const bool held = use_of(slice.file_index) == FileUse::held;
                       if (!is_spared(slice.file_index) || (needed && !held) ||
                           holes_.contains({piece, slice.file_index}))
                         return;
                       std::vector<char> bytes(slice.size);
                       const bool whole = parts().read(number, done, bytes);
                       const auto open = for_reading(slice.file_index);
                       if (whole && open && open->holds(slice.offset, bytes)) return;
                       needed = true;
                       if (held && whole) differing = slice.file_index;
                     });
    }
    if (!needed) parts().remove();
  });
  return differing;
}

}  // namespace plexus::client
