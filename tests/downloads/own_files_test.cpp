// Files that are not ours to change.
#include <csignal>
#include <random>

#include <sys/xattr.h>

#include "client/base/text.hpp"
#include "tests/downloads/download.hpp"
#include "tests/downloads/scripted_peer.hpp"

namespace plexus::test {
namespace {

namespace fs = std::filesystem;
using client::read_file;

fs::path part_file(const Workspace& space, const MadeTorrent& torrent) {
  return space / ("copy/." + client::to_hex(torrent.hash()) + ".parts");
}

// Every file's bytes, and every link's target.
std::map<fs::path, std::string> files_below(const fs::path& folder) {
  std::map<fs::path, std::string> found;
  for (const auto& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.is_symlink()) {
      found[entry] = "link to " + fs::read_symlink(entry).string();
    } else if (entry.is_regular_file()) {
      found[entry] = read_file(entry);
    }
  }
  return found;
}

TEST_CASE("an unchosen file stays as it is and the part file goes once it is not needed") {
  const Way way = GENERATE(Way::get, Way::daemon);
  CAPTURE(way);
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const Arguments from_seed{"--peer", seed.endpoint()};
  const std::string mine = random_bytes(52'000, 9);
  write_file(space / "copy/made/notes", mine);
  Download download(space, way, torrent_file(space, torrent), from_seed, {1}, 3);
  download.process().await("complete");
  CHECK(read_file(space / "copy/made/notes") == mine);
  CHECK(exists(part_file(space, torrent)));
  CHECK(space.run({"verify", "made.torrent", "-d", "copy", "--files", "1,3"}).exit_code == 0);

  if (way == Way::get) {
    CHECK(download.finish() == 0);
    CHECK(Download(space, way, "made.torrent", from_seed).finish() == 0);
  } else {
    download.daemon().call("torrent-set", {{"files-wanted", {1}}});
    CHECK(eventually([&] { return download.process().events("complete").size() == 2; }));
  }
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(read_file(space / "copy/made/notes.kept") == mine);
  CHECK_FALSE(exists(part_file(space, torrent)));
}

TEST_CASE("a stranger's file of the same name is kept under another and a warning says so") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const bool by_link = GENERATE(false, true);
  CAPTURE(way, by_link);
  Workspace space;
  MadeTorrent torrent = three_files();
  torrent.files[0].content.replace(0, 70'000, 70'000, 0);
  torrent.files.push_back({{"empty"}, ""});
  const ScriptedPeer seed(torrent, {.address = "127.0.50.1", .gives_metadata = true});
  // Its first pieces match, but only by being zeros.
  const std::string image = std::string(70'000, 0) + random_bytes(900'000, 8);
  write_file(space / "copy/made/film", image);
  write_file(space / "copy/made/film.kept", "from before");
  write_file(space / "copy/made/empty", "not empty");
  write_file(space / "copy/made/notes", torrent.files[1].content);  // no piece can show it
  write_file(space / "copy/made/inner/tail", std::string(100'000, 0));
  Download download(space, way, by_link ? torrent.link() : torrent_file(space, torrent),
                    {"--peer", seed.endpoint()});
  CHECK(download.finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(read_file(space / "copy/made/film.kept-2") == image);
  CHECK(read_file(space / "copy/made/film.kept") == "from before");
  CHECK(read_file(space / "copy/made/empty.kept") == "not empty");
  CHECK(files_below(space / "copy").size() == 7);
  CHECK(download.process().events("warning").size() == 2);
  CHECK(contains(download.process().errors(),
                 "'made/film' is not this torrent's file, and is kept as 'film.kept-2'"));
}

TEST_CASE("a file that we made is mended in place though no piece of it matches") {
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const Arguments get{"get", torrent_file(space, torrent), "-d", "copy", "--peer", seed.endpoint()};
  REQUIRE(space.run(get).exit_code == 0);
  if (::getxattr((space / "copy/made/notes").c_str(), "user.plexus", nullptr, 0) < 0 &&
      errno == ENOTSUP) {
    SKIP_TEST("the file system has no extended attributes");
  }
  flip_byte(space / "copy/made/notes", 5);
  CHECK(space.run(get).exit_code == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(files_below(space / "copy").size() == 3);
}

TEST_CASE(
    "mending a linked file leaves its other names as they were and a sound one stays linked") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const bool symbolic = GENERATE(false, true);
  CAPTURE(way, symbolic);
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  torrent.write_files(space / "library");
  flip_byte(space / "library/made/film", 100'000);
  const std::string library = describe_tree(space / "library");
  fs::create_directories(space / "copy/made/inner");
  for (const std::string name : {"made/film", "made/inner/tail"}) {
    symbolic ? fs::create_symlink(space / "library" / name, space / "copy" / name)
             : fs::create_hard_link(space / "library" / name, space / "copy" / name);
  }
  CHECK(Download(space, way, torrent_file(space, torrent), {"--peer", seed.endpoint()}).finish() ==
        0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(describe_tree(space / "library") == library);
  CHECK(fs::equivalent(space / "library/made/inner/tail", space / "copy/made/inner/tail"));
  CHECK(files_below(space / "copy").size() == 3);
}

TEST_CASE("the daemon writes no byte of a file that another torrent holds") {
  const bool edges_differ = GENERATE(false, true);
  CAPTURE(edges_differ);
  Workspace space;
  const MadeTorrent second = three_files();
  MadeTorrent first{.files = {second.files[0]}};
  if (edges_differ) first.files[0].content.back() ^= 1;
  first.write_files(space / "copy");
  const auto written = fs::last_write_time(space / "copy/made/film");
  const ScriptedPeer seed(second, {"127.0.50.1"});
  Download download(space, Way::daemon, torrent_file(space, first), {"--peer", seed.endpoint()});
  Daemon& daemon = download.daemon();
  daemon.await(1, "status", seeding);
  torrent_file(space, second);
  const int id = daemon.add("made");
  if (edges_differ) {
    daemon.await(id, "errorString",
                 "another torrent has the file 'made/film'; give each its own folder");
  } else {
    daemon.await(id, "status", seeding);
    CHECK(second.is_whole_in(space / "copy"));
    CHECK_FALSE(exists(part_file(space, second)));
  }
  const Json rename{{"ids", id}, {"path", "made/film"}, {"name", "other"}};
  CHECK(contains(daemon.reply("torrent-rename-path", rename)["result"], "another torrent has"));
  CHECK(first.is_whole_in(space / "copy"));
  CHECK(fs::last_write_time(space / "copy/made/film") == written);
}

TEST_CASE("a download under way gives up a file that a later torrent turns out to hold") {
  Workspace space;
  const MadeTorrent waiting = three_files();
  const MadeTorrent later{.files = {{{"film"}, random_bytes(200'000, 7)}}};
  Download download(space, Way::daemon, torrent_file(space, waiting));
  download.process().await("checked");
  later.write_files(space / "copy");
  torrent_file(space, later);
  download.daemon().await(download.daemon().add("made"), "status", seeding);
  download.daemon().await(1, "error", 3);
  CHECK(later.is_whole_in(space / "copy"));
}

TEST_CASE("the daemon neither moves nor deletes an unchosen file of the user's") {
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const std::string mine = random_bytes(torrent.files[1].content.size(), 9);
  write_file(space / "copy/made/notes", mine);
  Download download(space, Way::daemon, torrent_file(space, torrent), {"--peer", seed.endpoint()},
                    {1});
  Daemon& daemon = download.daemon();
  daemon.await(1, "status", seeding);
  const bool moves = GENERATE(false, true);
  if (moves) {
    daemon.call("torrent-set-location", {{"location", (space / "moved").string()}, {"move", true}});
    daemon.await(1, "downloadDir", (space / "moved").string());
    daemon.await(1, "status", seeding);
  } else {
    daemon.call("torrent-remove", {{"delete-local-data", true}});
  }
  CHECK(download.process().stop(SIGTERM) == 0);
  CHECK(files_below(space / "copy") ==
        std::map<fs::path, std::string>{{space / "copy/made/notes", mine}});
}

TEST_CASE("whatever is on disk and whatever is chosen no byte outside the chosen files changes") {
  const unsigned seed = GENERATE(range(1U, 41U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  const auto draw = [&](std::size_t below) { return random() % below; };
  const auto any_size = [&] {
    return std::array<std::size_t, 5>{0, 1 + draw(99), 16384, draw(40'000), draw(200'000)}.at(
        draw(5));
  };
  Workspace space;
  const int count = 2 + static_cast<int>(draw(7));
  std::vector<std::string> names;
  std::vector<int> unchosen;
  std::map<fs::path, std::string> strangers;  // under the names of chosen files
  fs::create_directories(space / "home");
  for (int file = 0; file < count; ++file) {
    // In the order that `create` lists them.
    const std::string& name =
        names.emplace_back("album/" + std::to_string(file) + (draw(3) == 0 ? "/inner" : ""));
    const std::string content = random_bytes(file == 0 ? 1 + draw(90'000) : any_size(), random());
    write_file(space / "origin" / name, content);
    if (draw(2) == 0 && std::ssize(unchosen) + 1 < count) unchosen.push_back(file);
    const std::string stranger =
        "mine " + random_bytes(draw(2) == 0 ? any_size() : content.size(), random());
    const std::array found{
        content,          content.substr(0, content.size() / 2),
        content + "more", std::string(content.size(), 0),
        stranger,         stranger.substr(0, std::max<std::size_t>(content.size(), 5))};
    const std::size_t kind = draw(found.size() + 1);
    if (kind == found.size()) continue;
    const fs::path path = space / "copy" / name;
    const std::size_t linked = draw(4);
    write_file(linked < 2 ? space / "home" / name : path, found.at(kind));
    fs::create_directories(path.parent_path());
    if (linked == 0) fs::create_hard_link(space / "home" / name, path);
    if (linked == 1) fs::create_symlink(space / "home" / name, path);
    if (kind >= 4 && std::ranges::count(unchosen, file) == 0) strangers[path] = found.at(kind);
  }
  write_file(space / "copy/album/unlisted", "the user's");
  const std::string format = std::array{"v1", "v1", "v2", "hybrid"}.at(draw(4));
  const Way way = draw(2) == 0 ? Way::get : Way::daemon;
  CAPTURE(format, way, unchosen);
  space.create("album", {"--format", format});
  Running source = space.seed();
  auto before = files_below(space / "copy");
  before.merge(files_below(space / "home"));

  Download download(space, way, "album.torrent", {"--peer", source.endpoint()}, unchosen, count);
  REQUIRE(download.finish() == 0);
  // The daemon seeds what its check finds, and leaves even an overlong file alone.
  const bool only_checked = download.process().events("complete").empty();
  auto after = files_below(space / "copy");
  after.merge(files_below(space / "home"));
  for (int file = 0; file < count; ++file) {
    if (std::ranges::count(unchosen, file) > 0) continue;
    const fs::path path = space / "copy" / names[file];
    CAPTURE(path);
    const std::string right = read_file(space / "origin" / names[file]);
    CHECK((only_checked ? read_file(path).starts_with(right) : read_file(path) == right));
    if (only_checked && before.contains(path)) continue;
    if (strangers.contains(path)) CHECK((read_file(path.string() + ".kept") == strangers[path]));
    before.erase(path);
    after.erase(path);
    after.erase(path.string() + ".kept");
  }
  std::erase_if(after, [](const auto& entry) { return entry.first.extension() == ".parts"; });
  CHECK((after == before));
}

TEST_CASE("a stranger's file is kept though its start is right and that piece arrives first") {
  Workspace space;
  const MadeTorrent torrent = three_files();
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  const std::string mine = torrent.files[1].content + random_bytes(63'000, 9);
  write_file(space / "copy/made/notes", mine);
  CHECK(Download(space, Way::get, torrent_file(space, torrent), {"--peer", seed.endpoint()})
            .finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(read_file(space / "copy/made/notes.kept") == mine);
}

TEST_CASE("a part file in which libtorrent left holes is read together with the files") {
  Workspace space;
  const MadeTorrent torrent{.files = {{{"a"}, random_bytes(10'000, 1)},
                                      {{"b"}, random_bytes(10'000, 2)},
                                      {{"c"}, random_bytes(10'000, 3)}}};
  torrent.write_files(space / "copy");
  fs::remove(space / "copy/made/b");
  std::string parts("\0\0\0\1\0\0\x80\0", 8);  // one piece of 32 KiB, in slot 0
  parts.resize(1024 + 10'000);
  write_file(part_file(space, torrent), parts + torrent.files[1].content);
  const Arguments verify{"verify", torrent_file(space, torrent), "-d", "copy", "--files", "c"};
  CHECK(space.run(verify).exit_code == 0);
  flip_byte(space / "copy/made/c", 5);
  CHECK(space.run(verify).exit_code == 1);
}

}  // namespace
}  // namespace plexus::test
