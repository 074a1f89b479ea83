// The one way to get a torrent's file for writing, and so the place where nothing gets lost:
//  - A file that we did not make, that holds more than zeros and of which no piece matches, is kept
//    under another name.
//  - A file that has other names, by hard or symbolic link, is replaced by a copy of its own.
// The path's bytes are the same afterwards, so what libtorrent knows of them still holds.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include <libtorrent/bitfield.hpp>
#include <libtorrent/units.hpp>
#include <sys/stat.h>

#include "client/engine/disk/open_file.hpp"
#include "client/torrent/names.hpp"

namespace plexus::client {

struct KeptFile {
  std::filesystem::path from;
  std::filesystem::path to;
};

// By the mark on a file that we have made. Nothing where the file system keeps no marks.
std::optional<bool> was_made_for(const std::filesystem::path& path,
                                 const lt::torrent_info& metadata, lt::file_index_t file);

// It throws std::system_error.
class WriteGuard {
 public:
  WriteGuard(const std::filesystem::path& folder, const lt::torrent_info& metadata)
      : folder_(folder), metadata_(metadata) {}

  // These four are for any thread, and never wait for a disk.
  void note_match(lt::piece_index_t piece);
  void note_as_ours(lt::file_index_t file);
  std::vector<KeptFile> take_kept();
  [[nodiscard]] std::filesystem::path path_of(lt::file_index_t file) const;

  // The rest is for one thread at a time.
  // Gives the file at its full size. Null if it would have to be copied and the bytes that are to
  // be written are there already.
  std::shared_ptr<OpenFile> open(lt::file_index_t file, choker::Bytes offset = 0,
                                 std::span<const char> bytes = {});
  // For a file that the torrent describes as a symbolic link.
  void make_link(lt::file_index_t file);
  // To a path below the folder that is not taken.
  void rename(lt::file_index_t file, const std::string& path);

 private:
  [[nodiscard]] std::filesystem::path target_of(lt::file_index_t link) const;
  [[nodiscard]] std::shared_ptr<OpenFile> create(lt::file_index_t file,
                                                 const std::filesystem::path& path) const;
  bool is_ours(lt::file_index_t file, const OpenFile& found, const struct stat& facts);
  std::shared_ptr<OpenFile> replace(lt::file_index_t file, const OpenFile& old,
                                    const struct stat& facts, bool keep);
  void keep_aside(const std::filesystem::path& path);

  const std::filesystem::path& folder_;
  const lt::torrent_info& metadata_;
  std::map<lt::file_index_t, ino_t> opened_;
  mutable std::mutex mutex_;  // for the rest
  std::map<lt::file_index_t, std::string> renamed_;
  lt::typed_bitfield<lt::piece_index_t> matching_;
  std::set<lt::file_index_t> known_as_ours_;
  std::vector<KeptFile> kept_;
};

}  // namespace plexus::client
