// A torrent's bytes in a folder. Every write passes here, and reaches only a file that is ours to
// write; the bytes of the others go to the part file.
#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include <libtorrent/error_code.hpp>
#include <libtorrent/peer_request.hpp>

#include "client/engine/disk/part_file.hpp"
#include "client/engine/disk/write_guard.hpp"

namespace plexus::client {

enum class FileUse : std::uint8_t {
  unchosen,
  read,
  write,
  held,  // chosen, but another torrent's too, so it must be right as it is
};

// Any thread may use it. What can fail throws lt::storage_error.
class TorrentFiles {
 public:
  // `uses` is by libtorrent's index.
  TorrentFiles(std::filesystem::path folder, Metadata metadata, std::vector<FileUse> uses,
               std::shared_ptr<OpenFiles> open_files);
  ~TorrentFiles() { close(); }
  TorrentFiles(const TorrentFiles&) = delete;
  TorrentFiles& operator=(const TorrentFiles&) = delete;

  [[nodiscard]] const lt::torrent_info& metadata() const { return *metadata_; }
  [[nodiscard]] WriteGuard& guard() { return guard_; }

  void read(lt::piece_index_t piece, int offset, std::span<char> bytes);
  // Never waits for a disk, and never throws.
  bool read_if_cached(const lt::peer_request& block, char* bytes);
  void write(lt::piece_index_t piece, int offset, std::span<const char> bytes);
  // Reads and writes go on meanwhile.
  void rename(lt::file_index_t file, const std::string& path);
  void close() { open_files_->close_all_of(this); }

  [[nodiscard]] bool has_data();
  // Makes the empty files and the links that are missing.
  void prepare();
  // Once every chosen piece is here: cuts overlong files, and drops a needless part file. Gives a
  // held file that is not as this torrent has it, if there is one.
  std::optional<lt::file_index_t> finish();

 private:
  template <typename Visit>
  void for_each_slice(lt::piece_index_t piece, int offset, int size, lt::operation_t operation,
                      Visit visit);
  [[nodiscard]] FileUse use_of(lt::file_index_t file) const {
    return uses_[static_cast<int>(file)];
  }
  [[nodiscard]] bool is_spared(lt::file_index_t file) const;
  [[nodiscard]] std::filesystem::path path_of(lt::file_index_t file) const;
  std::shared_ptr<OpenFile> for_reading(lt::file_index_t file);
  PartFile& parts();
  void find_holes(lt::piece_index_t piece);
  void shape_files(bool finally);
  std::optional<lt::file_index_t> review_parts();

  std::filesystem::path folder_;
  Metadata metadata_;
  std::vector<FileUse> uses_;
  std::shared_ptr<OpenFiles> open_files_;
  WriteGuard guard_{folder_, *metadata_};
  std::mutex opening_;
  std::once_flag parts_read_;
  std::unique_ptr<PartFile> parts_;
  std::set<std::pair<lt::piece_index_t, lt::file_index_t>> holes_;  // of the part file
};

}  // namespace plexus::client
