// `plexus stream`, as players and people use it.
#include "tests/support/daemon.hpp"
#include "tests/support/http_server.hpp"
#include "tests/support/made_torrent.hpp"
#include "tests/support/viewer.hpp"

namespace plexus::test {
namespace {

std::string url_of(Running& stream, const std::string& path) {
  return stream.await("stream", [&](const Json& event) { return event["path"] == path; })["url"];
}

// Decodes one second from there, and gives a hash of each frame.
std::string frames_at(const Workspace& space, const std::string& input, int second) {
  const auto result = lab::run_process({"ffmpeg", "-v", "error", "-ss", std::to_string(second),
                                        "-i", input, "-t", "1", "-f", "framemd5", "-"},
                                       space.process_options(), std::chrono::minutes(2));
  CHECK(result.errors.empty());
  return result.output;
}

TEST_CASE("ffmpeg plays and seeks in a film while it downloads") {
  if (!lab::is_installed("ffmpeg")) SKIP_TEST("ffmpeg is not installed");
  const std::string name = GENERATE("film.mp4", "film.mkv");
  CAPTURE(name);
  Workspace space;
  std::filesystem::create_directory(space / "origin");
  // A clip is repeated, which is quick: seven minutes, which take two to download below.
  const auto ffmpeg = [&](const Arguments& arguments) {
    const Arguments command = Arguments{"ffmpeg", "-v", "error"} + arguments;
    REQUIRE(lab::run_process(command, space.process_options()).exit_code == 0);
  };
  ffmpeg({"-f", "lavfi", "-i", "testsrc2=s=320x180:r=10:d=7,noise=alls=12:allf=t", "-c:v", "mpeg4",
          "-q:v", "2", "-g", "10", "clip.mp4"});
  ffmpeg({"-stream_loop", "59", "-i", "clip.mp4", "-c", "copy", "origin/" + name});
  const std::string film = client::read_file(space / "origin" / name);
  if (name.ends_with("mp4")) REQUIRE(film.rfind("moov") > film.size() / 10 * 9);
  space.create(name);
  Running seed = space.seed({name + ".torrent"});
  Running stream =
      space.start({"stream", name + ".torrent", "-d", "copy", "--peer", seed.endpoint(),
                   "--download-limit", std::to_string(film.size() / 120)});
  const std::string url = url_of(stream, name);
  for (const int second : {0, 360, 125}) {
    const std::string frames = frames_at(space, url, second);
    CHECK(std::ranges::count(frames, '\n') >= 10);
    CHECK(frames == frames_at(space, "origin/" + name, second));
  }
  CHECK(stream.stop(SIGINT) == 130);
}

TEST_CASE("a stream answers ranges and HEAD and gives a playlist for a folder") {
  Workspace space;
  const std::string film = random_bytes(900'001, 1);
  write_file(space / "origin/show/part 10.mkv", film);
  write_file(space / "origin/show/#extra/a\nb.mp3", "sound");
  write_file(space / "origin/show/part 9.mkv", "earlier");
  write_file(space / "origin/show/empty", "");
  const Json info = space.create("show", {"--format", GENERATE("v1", "v2")});
  Running seed = space.seed({"show.torrent"});
  Running stream = space.start({"stream", info["magnet"], "-d", "copy", "--peer", seed.endpoint()});
  const std::string url = url_of(stream, "show/part 10.mkv");

  Viewer head(url, "", "HEAD");
  CHECK(head.header("Content-Length") == "900001");
  CHECK(head.header("Content-Type") == "video/x-matroska");
  CHECK(head.header("Accept-Ranges") == "bytes");
  CHECK(head.take().empty());
  Viewer whole(url);
  Viewer part(url, "Range: bytes=32760-500000\r\n");
  CHECK(part.status() == 206);
  CHECK(part.header("Content-Range") == "bytes 32760-500000/900001");
  CHECK((part.take() == film.substr(32760, 467241)));
  CHECK((whole.take() == film));
  Viewer past(url, film.size());
  CHECK(past.status() == 416);
  CHECK(past.header("Content-Range") == "bytes */900001");
  CHECK(Viewer(url_of(stream, "show/empty")).status() == 200);
  CHECK(Viewer(url + "/../../../show.torrent").status() == 404);
  CHECK(Viewer(url, "", "POST").status() == 405);
  CHECK(Viewer(url, "Host: rebound.example\r\n").status() == 421);

  const std::string folder = url.substr(0, url.rfind('/') + 1);
  CHECK(Viewer(folder).take() ==
        "#EXTM3U\n#EXTINF:-1,a\\x0ab.mp3\n%23extra/a%0ab.mp3\n#EXTINF:-1,part 9.mkv\npart%209.mkv\n"
        "#EXTINF:-1,part 10.mkv\npart%2010.mkv\n");

  // A connection serves one range after another.
  Wire wire(std::stoi(url.substr(url.rfind(':') + 1)));
  for (const int from : {700'000, 5}) {
    wire.send(http_request("GET", url.substr(url.find('/', 7)),
                           "Range: bytes=" + std::to_string(from) + "-\r\n"));
    CHECK((wire.receive().body == film.substr(from)));
  }
  stream.await("complete");
  CHECK(Viewer(folder + "%23extra/a%0ab.mp3").take() == "sound");
  CHECK(stream.stop(SIGTERM) == 0);
  CHECK(space.has_copy("copy", "show"));
}

TEST_CASE("a read gets no damaged byte and fails in time when nobody has the piece") {
  Workspace space;
  const std::string film = random_bytes(200'000, 1);
  write_file(space / "origin/film", film);
  space.create("film");
  write_file(space / "copy/film", film);
  flip_byte(space / "copy/film", 100'000);  // in the fourth piece
  Running stream = space.start({"stream", "film.torrent", "-d", "copy", "--read-timeout", "0.5"});
  const std::string url = url_of(stream, "film");

  CHECK((Viewer(url).take() == film.substr(0, 3 * 32768)));
  Viewer missing(url, 99'000);
  CHECK((Viewer(url, 4 * 32768).take() == film.substr(4 * 32768)));
  CHECK(missing.status() == 504);
  CHECK(contains(missing.take(), "nobody sent this part within 0.5s"));
  CHECK(contains(stream.errors(), "cannot stream 'film'"));
}

TEST_CASE("a web seed is asked for a reader's pieces first") {
  Workspace space;
  MadeTorrent torrent{.files = {{{}, random_bytes(24 << 20, 1)}}};
  const std::string& film = torrent.files[0].content;
  const HttpServer server([&](const HttpRequest&) { return HttpReply{film}; });
  torrent.web_seeds = {server.url("/")};
  write_file(space / "made.torrent", torrent.bytes());
  Running stream =
      space.start({"stream", "made.torrent", "-d", "copy", "--download-limit", "200K"});
  const std::size_t late = film.size() - 50'000;
  CHECK((Viewer(url_of(stream, "made"), late).take() == film.substr(late)));
  CHECK(stream.stop(SIGINT) == 130);
  CHECK(stream.last_progress()["progress"] < 0.5);
}

TEST_CASE("standard output has the chosen files' URLs and nothing else") {
  Workspace space;
  space.write_album();
  const std::string hash = space.create()["info_hash_v1"];
  const auto result = space.run(
      {"stream", "album.torrent", "-d", "origin", "--files", "inner", "--seed-time", "0"});
  CHECK(result.exit_code == 0);
  const std::string origin = result.output.substr(0, result.output.find(hash));
  CHECK(origin.starts_with("http://127.0.0.1:"));
  CHECK(result.output ==
        origin + hash + "/album/inner/c%20d.bin\n" + origin + hash + "/album/inner/tiny\n");
}

TEST_CASE("a stream listens beyond loopback only with a password that the player is not told") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  write_file(space / "origin/$(touch x) it's.mp3", "sound");
  space.create("$(touch x) it's.mp3");
  const Arguments command{"stream",   "$(touch x) it's.mp3.torrent", "-d", "origin", "--http",
                          "0.0.0.0:0"};
  const auto refused = space.run(command);
  CHECK(refused.exit_code == 2);
  CHECK(contains(refused.errors, "needs a password"));

  space.set_variable("PLEXUS_RPC_PASSWORD", "secret");
  Running stream =
      space.start(command + Arguments{"--play", "f() { printf %s \"$1\" >told; exit 3; }; f"});
  const std::string url = stream.await("stream")["url"];
  CHECK(Viewer(url).status() == 401);
  CHECK(Viewer(url, "Authorization: Basic " + client::to_base64(":secret") + "\r\n").take() ==
        "sound");
  CHECK(contains(stream.await("warning")["message"], "ended with code 3"));
  std::string told = client::read_file(space / "told");
  CHECK_FALSE(contains(told, "secret"));
  CHECK(Viewer(told).take() == "sound");
  told[told.find('/', 7) + 1] = 'x';
  CHECK(Viewer(told).status() == 401);
  CHECK_FALSE(std::filesystem::exists(space / "x"));
}

}  // namespace
}  // namespace plexus::test
