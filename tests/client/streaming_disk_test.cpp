// The disk back end, called as libtorrent calls it.
#include "client/disk/streaming_disk.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include <libtorrent/disk_buffer_holder.hpp>
#include <libtorrent/disk_interface.hpp>
#include <libtorrent/hasher.hpp>
#include <libtorrent/peer_request.hpp>
#include <libtorrent/performance_counters.hpp>
#include <libtorrent/session.hpp>

#include "tests/support/catch.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"
#include "tests/support/program.hpp"

namespace plexus::test {
namespace {

// Two files that are large enough to be streamed, around one that is not. No edge is aligned.
class DiskRig {
 public:
  static constexpr int block = lt::default_block_size;
  static constexpr int piece_size = 8 * block;
  using Priorities = lt::aux::vector<lt::download_priority_t, lt::file_index_t>;

  explicit DiskRig(const std::filesystem::path& folder, const Priorities& priorities = {}) {
    layout.add_file("t/a", 2'000'001);
    layout.add_file("t/b", 777);
    layout.add_file("t/c", 1'500'000);
    layout.set_piece_length(piece_size);
    layout.set_num_pieces(static_cast<int>(layout.total_size() / piece_size + 1));
    content = random_bytes(layout.total_size(), 1);
    storage = disk->new_torrent(
        {layout, nullptr, folder.string(), lt::storage_mode_sparse, priorities, {}}, nullptr);
    ++pending;
    disk->async_check_files(storage, nullptr, {},
                            [this](lt::status_t, const lt::storage_error&) { --pending; });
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
  // Until the first file's blocks no longer reach libtorrent.
  void warm_up() {
    REQUIRE(eventually([&] {
      const std::int64_t before = stock_writes();
      put(0);
      settle();
      return stock_writes() == before;
    }));
    passed = 1;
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

  [[nodiscard]] std::int64_t stock_writes() const {
    return counters[lt::counters::num_blocks_written];
  }
  [[nodiscard]] bool is_whole_in(const std::filesystem::path& folder,
                                 const std::string& first = "a") const {
    return client::read_file(folder / "t" / first) + client::read_file(folder / "t/b") +
               client::read_file(folder / "t/c") ==
           content;
  }

  lt::io_context context;
  boost::asio::executor_work_guard<lt::io_context::executor_type> guard{context.get_executor()};
  lt::settings_pack settings = lt::default_settings();
  lt::counters counters;
  lt::file_storage layout;
  std::string content;
  std::unique_ptr<lt::disk_interface> disk = client::make_streaming_disk(
      context, lt::default_disk_io_constructor(context, settings, counters));
  lt::storage_holder storage;
  std::vector<lt::error_code> errors;
  int pending = 0;
  int passed = 0;
};

TEST_CASE("blocks that come in order are written and hashed without libtorrent") {
  const client::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();
  const std::int64_t written = rig.stock_writes();
  const std::int64_t hashed = rig.counters[lt::counters::num_read_back];
  for (int piece = 1; piece < 15; ++piece) rig.put(piece);
  rig.settle();
  CHECK(rig.passed == 15);
  CHECK(rig.stock_writes() == written);
  CHECK(rig.counters[lt::counters::num_read_back] == hashed);
  rig.put_all_from(15);
  CHECK(rig.is_whole_in(folder.path()));
}

TEST_CASE("blocks in any order give the right hashes and files") {
  const unsigned seed = GENERATE(range(1U, 9U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  const client::TemporaryFolder folder;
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
  const client::TemporaryFolder folder;
  DiskRig rig(folder.path());
  rig.warm_up();
  rig.read(rig.blocks_of(0)[1]);
  CHECK(rig.pending == 1);
  rig.settle();
}

TEST_CASE("a piece's hash is that of the bytes last written") {
  const client::TemporaryFolder folder;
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

TEST_CASE("a move or a rename takes the writes under way with it") {
  const client::TemporaryFolder folder;
  DiskRig rig(folder / "old");
  rig.warm_up();
  for (int piece = 1; piece < 10; ++piece) rig.put(piece);
  const bool moves = GENERATE(true, false);
  const auto done = [&](const auto&, const auto&, const lt::storage_error& error) {
    CHECK_FALSE(error);
    --rig.pending;
  };
  ++rig.pending;
  if (moves) {
    rig.disk->async_move_storage(rig.storage, folder / "new", lt::move_flags_t::fail_if_exist,
                                 done);
  } else {
    rig.disk->async_rename_file(rig.storage, lt::file_index_t(0), "t/z", done);
  }
  rig.settle();
  write_file(folder / "old/t/a", "someone else's");
  rig.put_all_from(10);
  CHECK(rig.is_whole_in(folder / (moves ? "new" : "old"), moves ? "a" : "z"));
  CHECK(client::read_file(folder / "old/t/a") == "someone else's");
}

TEST_CASE("a file that is not wanted is not streamed into") {
  const client::TemporaryFolder folder;
  DiskRig rig(folder.path(), {lt::dont_download});
  write_file(folder / "t/a", "someone else's");
  rig.put_all_from(0);
  CHECK(rig.passed == rig.layout.num_pieces());
  CHECK(client::read_file(folder / "t/a").size() == 14);
}

TEST_CASE("a disk that fills while a file is streamed says so") {
  if (!enter_private_network()) SKIP_TEST("needs root or user namespaces");
  const client::TemporaryFolder folder;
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

TEST_CASE("files that are large enough to be streamed arrive identical in each format") {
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
