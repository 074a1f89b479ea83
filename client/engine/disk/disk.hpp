// The disk back end that libtorrent calls. It runs the work of TorrentFiles on other threads.
//
// libtorrent's own writes to any existing file that a piece touches, and maps the files that it
// writes. It also hands each 16 KiB block to a thread and reads the piece back to hash it, where
// here adjacent blocks are written together and hashed in the same pass.
#pragma once

#include <functional>
#include <memory>

#include "client/engine/disk/plain_disk.hpp"
#include "client/engine/disk/torrent_files.hpp"

namespace plexus::client {

struct DiskClient {
  std::shared_ptr<TorrentFiles> files;
  // These two are optional, and run on the network thread.
  std::function<void(const lt::peer_request&)> on_write;
  // Gets the call that tells libtorrent a piece's hash, and may put it off.
  std::function<void(std::function<void()>)> on_hashed;
};

// For the network thread. It takes resume data on trust.
class Disk : public PlainDisk {
 public:
  using ReadHandler = Handler<lt::disk_buffer_holder, Error>;
  using PlainDisk::PlainDisk;
  static std::unique_ptr<Disk> make(lt::io_context& context);

  // A torrent's check waits for this, so nothing is read or written before its files are chosen.
  // `torrent` is its handle's native_handle().
  virtual void attach(const void* torrent, DiskClient client) = 0;
  [[nodiscard]] const std::shared_ptr<OpenFiles>& open_files() const { return open_files_; }

  // Optional. Gets the call that hands libtorrent a block of that size, and gives one in its place.
  std::function<ReadHandler(choker::Bytes, ReadHandler)> on_read;

 private:
  std::shared_ptr<OpenFiles> open_files_ = std::make_shared<OpenFiles>();
};

}  // namespace plexus::client
