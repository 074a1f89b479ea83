// The disk back end, called as libtorrent calls it.
#include "client/engine/disk/disk.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/disk_interface.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/peer_request.hpp>
#include <libtorrent/torrent_info.hpp>

#include "lab/system/process.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/made_torrent.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

// Two large files around a small one. No edge is aligned.
class DiskRig {
 public:
  static constexpr int block = lt::default_block_size;
  static constexpr int piece_size = 8 * block;

  explicit DiskRig(const std::filesystem::path& folder,
                   client::FileUse first = client::FileUse::write) {
    storage = disk->new_torrent({layout, nullptr, "", lt::storage_mode_sparse, {}, {}}, nullptr);
    ++pending;
    disk->async_check_files(storage, nullptr, {},
                            [this](lt::status_t, const lt::storage_error&) { --pending; });
    const std::vector uses{first, client::FileUse::write, client::FileUse::write};
    disk->attach(nullptr, {std::make_shared<client::TorrentFiles>(folder, metadata, uses,
                                                                  disk->open_files())});
    settle();
  }
  ~DiskRig() {
    CHECK_NOTHROW(release());
    storage.reset();
    disk->abort(true);
  }
  DiskRig(const DiskRig&) = delete;
  DiskRig& operator=(const DiskRig&) = delete;

  [[nodiscard]] std::vector<lt::peer_request> blocks_of(int piece) const {
    std::vector<lt::peer_request> blocks;
    const lt::piece_index_t index(piece);
    for (int start = 0; start < layout.piece_size(index); start += block) {
      blocks.push_back({index, start, std::min(block, layout.piece_size(index) - start)});
    }
    return blocks;
  }
  [[nodiscard]] std::string bytes_of(const lt::peer_request& request) const {
    return content.substr(static_cast<int>(request.piece) * piece_size + request.start,
                          request.length);
  }

  void write(const lt::peer_request& request, const std::string& bytes) {
    ++pending;
    disk->async_write(storage, request, bytes.data(), {}, [this](const lt::storage_error& error) {
      if (error) errors.push_back(error.ec);
      --pending;
    });
  }
  // A piece that passes is read back at once, as a peer might ask.
  void check(int piece) {
    ++pending;
    disk->async_hash(storage, lt::piece_index_t(piece), {}, lt::disk_interface::v1_hash,
                     [this, piece](lt::piece_index_t, const lt::sha1_hash& hash,
                                   const lt::storage_error& /*error*/) {
                       const std::string right =
                           content.substr(static_cast<std::size_t>(piece) * piece_size, piece_size);
                       if (hash == lt::hasher(right).final()) {
                         ++passed;
                         for (const lt::peer_request& request : blocks_of(piece)) read(request);
                         disk->submit_jobs();
                       }
                       --pending;
                     });
  }
  void read(const lt::peer_request& request) {
    ++pending;
    disk->async_read(
        storage, request, [=, this](lt::disk_buffer_holder buffer, const lt::storage_error& error) {
          REQUIRE_FALSE(error);
          CHECK((std::string_view(buffer.data(), request.length) == bytes_of(request)));
          --pending;
        });
  }
  void put(int piece) {
    for (const lt::peer_request& request : blocks_of(piece)) write(request, bytes_of(request));
    check(piece);
  }
  void put_all_from(int first) {
    for (int piece = first; piece < layout.num_pieces(); ++piece) {
      put(piece);
      settle();
    }
  }
  void warm_up() {
    put(0);
    settle();
  }
  void release() {
    ++pending;
    disk->async_release_files(storage, [this] { --pending; });
    settle();
  }
  void settle() {
    disk->submit_jobs();
    while (pending > 0) context.run_one();
  }

  [[nodiscard]] bool is_whole_in(const std::filesystem::path& folder) const {
    return made.is_whole_in(folder);
  }

  MadeTorrent made{.name = "t",
                   .files = {{{"a"}, random_bytes(2'000'001, 1)},
                             {{"b"}, random_bytes(777, 2)},
                             {{"c"}, random_bytes(1'500'000, 3)}},
                   .piece_size = piece_size};
  client::Metadata metadata = std::make_shared<lt::torrent_info>(made.bytes(), lt::from_span);
  const lt::file_storage& layout = metadata->files();
  std::string content = made.content();
  lt::io_context context;
  boost::asio::executor_work_guard<lt::io_context::executor_type> guard{context.get_executor()};
  std::unique_ptr<client::Disk> disk = client::Disk::make(context);
  lt::storage_holder storage;
  std::vector<lt::error_code> errors;
  int pending = 0;
  int passed = 0;
};

TEST_CASE("no file is mapped while it is written and read") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.put_all_from(0);
  CHECK(rig.passed == rig.layout.num_pieces());
  CHECK(rig.is_whole_in(folder.path()));
  CHECK_FALSE(contains(client::read_file("/proc/self/maps"), folder.path()));
}

TEST_CASE("blocks in any order give the right hashes and files") {
  const unsigned seed = GENERATE(range(1U, 9U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();

  // Three peers, each at a piece of its own, of which the last sends its blocks shuffled.
  std::vector<int> pieces(rig.layout.num_pieces() - 1);
  std::iota(pieces.begin(), pieces.end(), 1);
  std::shuffle(pieces.begin(), pieces.end(), random);
  std::array<std::vector<lt::peer_request>, 3> peers;
  while (!pieces.empty() || !peers[0].empty() || !peers[1].empty() || !peers[2].empty()) {
    auto& due = peers[random() % peers.size()];
    if (due.empty() && !pieces.empty()) {
      due = rig.blocks_of(pieces.back());
      pieces.pop_back();
      if (&due == &peers.back()) std::shuffle(due.begin(), due.end(), random);
    }
    if (due.empty()) continue;
    rig.write(due.front(), rig.bytes_of(due.front()));
    if (due.size() == 1) rig.check(static_cast<int>(due.front().piece));
    due.erase(due.begin());
    if (random() % 10 == 0) rig.settle();
    if (random() % 80 == 0) rig.disk->async_release_files(rig.storage);
  }
  rig.release();
  CHECK(rig.errors.empty());
  CHECK(rig.passed == rig.layout.num_pieces());
  CHECK(rig.is_whole_in(folder.path()));
}

TEST_CASE("a cached block is not answered within the call") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();
  rig.read(rig.blocks_of(0)[1]);
  CHECK(rig.pending == 1);
  rig.settle();
}

TEST_CASE("a piece's hash is that of the bytes last written") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();
  for (const lt::peer_request& request : rig.blocks_of(1))
    rig.write(request, rig.bytes_of(request));
  rig.write(rig.blocks_of(1)[3], std::string(DiskRig::block, 'x'));
  rig.check(1);
  rig.settle();
  CHECK(rig.passed == 1);
  rig.put(1);
  rig.settle();
  CHECK(rig.passed == 2);
}

TEST_CASE("a file that is put in the place of one that we were writing is not written") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();
  rig.release();
  write_file(folder / "new", "someone else's");
  std::filesystem::rename(folder / "new", folder / "t/a");
  rig.put_all_from(1);
  CHECK(client::read_file(folder / "t/a.kept") == "someone else's");
}

TEST_CASE("a file that is only to be read refuses a write") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path(), client::FileUse::read);
  rig.put(0);
  rig.settle();
  CHECK(rig.errors.size() == 8);
  CHECK_FALSE(exists(folder / "t/a"));
}

TEST_CASE("a file that is not wanted is not written") {
  const lab::TemporaryFolder folder;
  DiskRig rig(folder.path(), client::FileUse::unchosen);
  write_file(folder / "t/a", "someone else's");
  rig.put_all_from(0);
  CHECK(rig.passed == rig.layout.num_pieces());
  CHECK(client::read_file(folder / "t/a").size() == 14);
}

TEST_CASE("a disk that fills while a file is written says so") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  const lab::TemporaryFolder folder;
  const SmallDisk small(folder / "disk", "1m");
  DiskRig rig(folder / "disk");
  rig.warm_up();
  for (int piece = 1; piece < 15; ++piece) {
    for (const auto& request : rig.blocks_of(piece)) rig.write(request, rig.bytes_of(request));
  }
  rig.settle();
  CHECK(rig.errors.size() >= 15 * 8 - 64);
  for (const lt::error_code& error : rig.errors) CHECK(error.value() == ENOSPC);
}

TEST_CASE("large files arrive identical in each format") {
  const std::string format = GENERATE("v1", "v2", "hybrid");
  CAPTURE(format);
  Workspace space;
  write_file(space / "origin/album/a", random_bytes(9'000'001, 1));
  write_file(space / "origin/album/b", random_bytes(3 << 20, 2));
  space.create("album", {"--format", format});
  Running seed = space.seed();
  Running get = space.start({"get", "album.torrent", "-d", "copy", "--peer", seed.endpoint()});
  CHECK(get.finish() == 0);
  CHECK(space.has_copy("copy"));
  // No piece failed its hash and came again.
  CHECK(get.last_progress()["downloaded"] <= get.last_progress()["size"].get<int>() + (1 << 16));
}

}  // namespace
}  // namespace plexus::test
