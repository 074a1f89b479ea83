// What files are called on disk.
#include "client/torrent/names.hpp"

#include <random>

#include <libtorrent/torrent_info.hpp>

#include "client/torrent/source.hpp"
#include "lab/system/process.hpp"
#include "tests/downloads/download.hpp"
#include "tests/downloads/scripted_peer.hpp"

namespace plexus::test {
namespace {

MadeTorrent torrent_of(const std::vector<std::vector<std::string>>& paths) {
  MadeTorrent torrent;
  for (const auto& names : paths)
    torrent.files.push_back({names, random_bytes(20'000, torrent.files.size() + 1)});
  return torrent;
}

MadeTorrent odd_names() {
  MadeTorrent torrent = torrent_of({{"README"},
                                    {"Readme"},
                                    {"a\\b"},
                                    {"ab"},
                                    {"\u200ftitle\u202e.txt"},
                                    {std::string(251, 'n') + ".mkv"},
                                    {"Folder", "x: y?"},
                                    {"folder"}});
  torrent.name = "back\\slash";
  return torrent;
}

Arguments paths_of(const MadeTorrent& torrent, const client::Spelling& spelling = {}) {
  const auto loaded = client::decode_sources(torrent.bytes(), "it").at(0).metadata;
  Arguments paths;
  for (const auto& file : client::list_files(*client::spelled(loaded, spelling)))
    paths.push_back(file.path);
  return paths;
}

TEST_CASE("names are the torrent's own by file and by link") {
  const Way way = GENERATE(Way::get, Way::daemon);
  const bool by_link = GENERATE(false, true);
  CAPTURE(way, by_link);
  Workspace space;
  const MadeTorrent torrent = odd_names();
  const ScriptedPeer seed(torrent, {.address = "127.0.50.1", .gives_metadata = true});
  const std::string file = torrent_file(space, torrent);
  Download download(space, way, by_link ? torrent.link() : file, {"--peer", seed.endpoint()});
  CHECK(download.process().await("complete")["path"] == (space / "copy/back\\slash").string());
  CHECK(download.finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(space.run({"verify", file, "-d", "copy"}).exit_code == 0);
}

TEST_CASE(
    "data is found under its own names and those that libtorrent or a stricter disk gave it") {
  const std::string left_by = GENERATE("its maker", "libtorrent", "exFAT");
  CAPTURE(left_by);
  Workspace space;
  MadeTorrent torrent = odd_names();
  torrent.files.push_back({{"caf\xe9"}, "in Latin-1"});
  const std::string file = torrent_file(space, torrent);
  const lt::torrent_info rewritten((space / file).string());
  const Arguments adapted = paths_of(torrent, {client::Spelling::Text::everywhere, false, false});
  for (int index = 0; index < std::ssize(torrent.files); ++index) {
    const std::string path = left_by == "libtorrent"
                                 ? rewritten.files().file_path(lt::file_index_t(index))
                             : left_by == "exFAT" ? adapted[index]
                                                  : torrent.path_of(torrent.files[index]);
    write_file(space / "copy" / path, torrent.files[index].content);
  }
  const std::string before = describe_tree(space / "copy");
  CHECK(space.run({"verify", file, "-d", "copy"}).exit_code == 0);
  CHECK(space.run({"verify", file, "-d", "copy", "--files", "Readme"}).exit_code == 0);
  CHECK(space.run({"seed", file, "-d", "copy", "--seed-time", "0"}).exit_code == 0);
  CHECK(Download(space, Way::get, file).finish() == 0);
  CHECK(Download(space, Way::daemon, file).finish() == 0);
  Daemon restarted(space);
  restarted.await(1, "status", seeding);
  CHECK(describe_tree(space / "copy") == before);
}

TEST_CASE("what create made of odd names verifies in each format") {
  const std::string format = GENERATE("v1", "v2", "hybrid");
  CAPTURE(format);
  Workspace space;
  MadeTorrent torrent = odd_names();
  torrent.name = "album";
  torrent.files.push_back({{"caf\xe9"}, "in Latin-1"});
  torrent.write_files(space / "origin");
  space.create("album", {"--format", format});
  Running seed = space.seed();
  CHECK(Download(space, Way::get, "album.torrent", {"--peer", seed.endpoint()}).finish() == 0);
  CHECK(space.has_copy("copy"));
}

TEST_CASE("names are adapted only as far as a file system needs") {
  const MadeTorrent torrent =
      torrent_of({{"a:b.txt"}, {"A_b.txt"}, {"\u00c9"}, {"\u00e9"}, {"end."}});
  CHECK(paths_of(torrent, {.any_sign = false}) ==
        Arguments{"made/a_b.txt", "made/A_b.txt", "made/\u00c9", "made/\u00e9", "made/end_"});
  CHECK(paths_of(torrent, {.any_sign = false, .tells_case = false}) ==
        Arguments{"made/a_b.txt", "made/A_b.1.txt", "made/\u00c9", "made/\u00e9.1", "made/end_"});
  CHECK(paths_of(torrent_of({{"a"}, {"a"}, {"a.1"}, {"d"}, {"d", "x"}})) ==
        Arguments{"made/a", "made/a.2", "made/a.1", "made/d.1", "made/d/x"});
}

TEST_CASE("however they are spelled paths are distinct and can be made and stay inside") {
  const Arguments parts{"",
                        ".",
                        "..",
                        "/",
                        "../..",
                        "a",
                        "A",
                        "a.1",
                        "a/",
                        "\\",
                        ":",
                        "_",
                        "\xff",
                        std::string(1, 0),
                        std::string(300, 'n'),
                        std::string(254, 'n') + "\u00e9",
                        "./."};
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    MadeTorrent torrent{.name = parts[random() % parts.size()]};
    for (int file = 0; file < 6; ++file) {
      MadeFile& made = torrent.files.emplace_back(MadeFile{Arguments(1 + random() % 3), "x"});
      for (std::string& name : made.names) name = parts[random() % parts.size()];
    }
    const client::Spelling spelling{.any_sign = random() % 2 == 0, .tells_case = random() % 2 == 0};
    const lab::TemporaryFolder folder;
    for (const std::string& path : paths_of(torrent, spelling)) {
      CAPTURE(round, path);
      REQUIRE((folder / path).lexically_normal() == folder.path().string() + "/" + path);
      REQUIRE_FALSE(exists(folder / path));
      write_file(folder / path, "x");
      REQUIRE(client::read_file(folder / path) == "x");
    }
  }
}

TEST_CASE("a choice of files matches either normal form") {
  const bool torrent_is_composed = GENERATE(false, true);
  const std::string composed = "caf\u00e9";
  const std::string decomposed = "cafe\u0301";
  Workspace space;
  const MadeTorrent torrent =
      torrent_of({{(torrent_is_composed ? composed : decomposed) + ".txt"}, {"other"}});
  torrent.write_files(space / "copy");
  const auto result = space.run({"verify", torrent_file(space, torrent), "-d", "copy", "--files",
                                 (torrent_is_composed ? decomposed : composed) + "*"});
  CHECK(result.exit_code == 0);
  CHECK(contains(result.output, "(1 file,"));
}

TEST_CASE("a folder that is the data itself gets a hint at its parent") {
  Workspace space;
  const MadeTorrent torrent = GENERATE(three_files(), MadeTorrent{.files = {{{}, "one file"}}});
  torrent.write_files(space / "data");
  const std::string hint = "give its parent folder, " + (space / "data").string();
  for (const char* command : {"seed", "verify"}) {
    const auto result = space.run({command, torrent_file(space, torrent), "-d", "data/made"});
    CHECK(result.exit_code == 1);
    CHECK(contains(result.errors, hint));
  }
  if (torrent.files.size() == 1) return;
  Daemon daemon(space);
  daemon.add("made", {{"download-dir", (space / "data/made").string()}});
  CHECK(contains(daemon.process().await("warning")["message"], hint));
}

TEST_CASE("a stranger's file of an adapted name and the same size is left alone") {
  Workspace space;
  const MadeTorrent torrent{.files = {{{"a:b"}, random_bytes(100'000, 1)}, {{"c"}, "more"}}};
  const ScriptedPeer seed(torrent, {"127.0.50.1"});
  write_file(space / "copy/made/a_b", random_bytes(100'000, 2));
  CHECK(Download(space, Way::get, torrent_file(space, torrent), {"--peer", seed.endpoint()})
            .finish() == 0);
  CHECK(torrent.is_whole_in(space / "copy"));
  CHECK(client::read_file(space / "copy/made/a_b") == random_bytes(100'000, 2));
}

}  // namespace
}  // namespace plexus::test
