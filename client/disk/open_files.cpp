#include "client/disk/open_files.hpp"

#include <climits>

#include <libtorrent/file_storage.hpp>
#include <libtorrent/peer_request.hpp>

namespace plexus::client {
namespace {

constexpr choker::Bytes smallest_streamed_file = choker::mib;
constexpr std::size_t most_streamed_files = 64;
// With more files in use than that, those that have a place keep it for this long.
constexpr std::chrono::seconds streamed_file_tenure(10);

}  // namespace

BlockPlace OpenFiles::find(const StreamedTorrent& torrent, const lt::peer_request& block) const {
  const lt::file_storage& layout = torrent.layout;
  const choker::Bytes position =
      choker::Bytes{layout.piece_length()} * static_cast<int>(block.piece) + block.start;
  const lt::file_index_t index = layout.file_index_at_offset(position);
  const choker::Bytes offset = position - layout.file_offset(index);
  const auto open = files_.find({torrent.storage, index});
  const bool usable = open != files_.end() && offset + block.length <= layout.file_size(index);
  return {index, offset, usable ? open->second : nullptr};
}

void OpenFiles::offer(const std::shared_ptr<StreamedTorrent>& torrent, lt::file_index_t index,
                      bool written, int fences) {
  const auto undisturbed = [fences](const StreamedTorrent& now) {
    return now.streams && now.fences_raised == fences;
  };
  const bool in_part_file =
      index < torrent->priorities.end_index() && torrent->priorities[index] == lt::dont_download;
  if (!undisturbed(*torrent) || in_part_file || torrent->layout.pad_file_at(index) ||
      torrent->layout.file_size(index) < smallest_streamed_file) {
    return;
  }
  const Key key{torrent->storage, index};
  if (const auto open = files_.find(key); open != files_.end()) {
    if (!open->second || open->second->writable() || !written) return;
    close(open, std::next(open));
  }
  if (files_.size() >= most_streamed_files) {
    const auto now = std::chrono::steady_clock::now();
    if (now - emptied_at_ < streamed_file_tenure) return;
    emptied_at_ = now;
    close(files_.begin(), files_.end());
  }
  files_[key] = nullptr;
  lanes_.run(
      lt::piece_index_t(0),
      [path = torrent->layout.file_path(index, torrent->folder), written] {
        return std::make_shared<StreamedFile>(path, written);
      },
      [=, this, weak = std::weak_ptr(torrent)](const std::shared_ptr<StreamedFile>& file) {
        const auto alive = weak.lock();
        const auto place = files_.find(key);
        if (alive && undisturbed(*alive) && place != files_.end()) place->second = file;
      });
}

void OpenFiles::close(const StreamedTorrent& torrent) {
  close(files_.lower_bound({torrent.storage, lt::file_index_t(0)}),
        files_.lower_bound({torrent.storage, lt::file_index_t(INT_MAX)}));
}

// On a lane, since closing a file can wait for a server.
void OpenFiles::close(Table::iterator first, Table::iterator last) {
  if (first == last) return;
  Table closing;
  while (first != last) closing.insert(files_.extract(first++));
  lanes_.run(
      lt::piece_index_t(0), [closing = std::move(closing)] { return true; }, [](bool) {});
}

}  // namespace plexus::client
