// libtorrent's own storage, with short cuts for the bulk of the data.
//
// libtorrent hands each 16 KiB block to a thread, and later reads the piece back to hash it. Here
// adjacent blocks are written together and hashed in the same pass, and a block that the kernel has
// cached is read at once. All else stays libtorrent's: making files, part files, moves, and every
// error, since a read or write that fails here is handed to it to fail again.
#pragma once

#include <memory>

#include <libtorrent/fwd.hpp>
#include <libtorrent/io_context.hpp>

namespace plexus::client {

std::unique_ptr<lt::disk_interface> make_streaming_disk(lt::io_context& context,
                                                        std::unique_ptr<lt::disk_interface> stock);

}  // namespace plexus::client
