// The page in headless Chromium. With PLEXUS_PICTURES set to a folder, pictures are left there.
#include <libtorrent/extensions.hpp>

#include "tests/support/browser.hpp"
#include "tests/support/daemon.hpp"
#include "tests/support/stock_peer.hpp"
#include "tests/support/viewer.hpp"

#define NEED_BROWSER()                                                        \
  if (!lab::is_installed("chromium")) SKIP_TEST("chromium is not installed"); \
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here")

namespace plexus::test {
namespace {

struct FreeRiding final : lt::torrent_plugin {
  struct Deaf final : lt::peer_plugin {
    bool on_request(const lt::peer_request& /*block*/) override { return true; }
  };
  std::shared_ptr<lt::peer_plugin> new_connection(const lt::peer_connection_handle&) override {
    return std::make_shared<Deaf>();
  }
};

std::string some_row(const std::string& list, const Arguments& texts) {
  return "[...document.querySelectorAll('#" + list + " li')].some((row) => " + Json(texts).dump() +
         ".every((text) => row.innerText.includes(text)))";
}

void check_every_screen(Browser& browser, const std::string& name) {
  for (const int width : {1200, 360}) {
    for (const bool dark : {false, true}) {
      browser.set_screen(width, width > 1000 ? 1400 : 2300, dark);
      CHECK(browser.comes_true("document.documentElement.scrollWidth <= innerWidth"));
      const char* folder = std::getenv("PLEXUS_PICTURES");
      if (folder == nullptr) continue;
      browser.evaluate("new Promise((done) => setTimeout(done, 1500))");
      browser.save_picture(std::filesystem::path(folder) /
                           (name + std::to_string(width) + (dark ? "-dark.png" : "-light.png")));
    }
  }
}

TEST_CASE("the page tells a free-rider from a peer that gives back and keeps their words as text") {
  NEED_BROWSER();
  Workspace space;
  const std::string name = "<img src=x onerror=alert(1)>.mkv";
  const std::string film = random_bytes(6 << 20, 1);
  write_file(space / "origin" / name, film);
  const std::string hash = space.create(name)["info_hash_v1"];
  // Each has a third, so each has something that the others want.
  const Arguments folders{"copy", "giver", "rider"};
  for (std::size_t i = 0, third = film.size() / 3; i < folders.size(); ++i) {
    write_file(space / folders[i] / name,
               std::string(film.size(), 0).replace(i * third, third, film, i * third, third));
  }
  Daemon daemon(space, {"--round", "1", "--upload-limit", "150K", "--choker", "plxu-aips"});
  daemon.await(daemon.add(name), "status", downloading);
  const std::string address = daemon.process().endpoint();
  Running giver = space.start({"get", name + ".torrent", "-d", "giver", "--round", "1", "--listen",
                               "127.0.7.1:0", "--upload-limit", "150K", "--peer", address});
  lt::settings_pack settings;
  settings.set_str(lt::settings_pack::user_agent, "<b>Taker</b>");
  settings.set_str(lt::settings_pack::listen_interfaces, "127.0.9.1:0");
  settings.set_str(lt::settings_pack::outgoing_interfaces, "127.0.9.1");
  settings.set_bool(lt::settings_pack::enable_outgoing_utp, false);
  const StockPeer rider(space / (name + ".torrent"), space / "rider", {address}, settings);
  rider.torrent().add_extension([](const auto&, auto) { return std::make_shared<FreeRiding>(); });

  Browser browser(space, "http://" + daemon.rpc_address() + "/plexus");
  REQUIRE(browser.comes_true(some_row("torrents", {name})));
  CHECK(browser.comes_to_show("% of your upload went to peers who give back."));
  check_every_screen(browser, "overview-");
  browser.evaluate("document.querySelector('#torrents a').click()");
  CHECK(browser.comes_true(
      some_row("peers", {"127.0.9.1", "<b>Taker</b>", "Free-rider", "will not pay"})));
  CHECK(browser.comes_true(some_row("peers", {"127.0.7.1", "Gives back"})));
  CHECK(browser.comes_true(some_row("files", {name, "Play"})));
  CHECK(browser.comes_to_show("Downloaders in the swarm"));
  CHECK(browser.evaluate("document.querySelectorAll('main img, main b').length")["value"] == 0);
  CHECK(browser.evaluate("Chart.getChart('chart').data.datasets[0].data.some(Boolean)")["value"] ==
        true);
  const std::string link = browser.evaluate("document.querySelector('a.play').href")["value"];
  CHECK((Viewer(link).take(1000) == film.substr(0, 1000)));
  check_every_screen(browser, "torrent-");
}

TEST_CASE("a torrent's pages and pictures run no script and its sound plays") {
  NEED_BROWSER();
  Workspace space;
  const std::string script = "<script>window.ran = true</script>";
  write_file(space / "origin/site/a.html", "<p id='shown'>page</p>" + script);
  write_file(space / "origin/site/b.svg",
             "<svg id='shown' xmlns='http://www.w3.org/2000/svg'>" + script + "</svg>");
  using namespace std::string_literals;
  write_file(
      space / "origin/site/c.wav",  // a second of 8 kHz
      "RIFF\x64\x1f\0\0WAVEfmt \x10\0\0\0\1\0\1\0\x40\x1f\0\0\x40\x1f\0\0\1\0\x08\0data\x40\x1f\0\0"s +
          std::string(8000, '\x80'));
  const std::string hash = space.create("site")["info_hash_v1"];
  Daemon daemon(space, {"-d", "origin"});
  daemon.await(daemon.add("site"), "status", seeding);
  const std::string folder = "http://" + daemon.rpc_address() + "/plexus/files/" + hash + "/site/";
  Browser browser(space, "about:blank");
  for (const std::string name : {"a.html", "b.svg"}) {
    browser.call("Page.navigate", {{"url", folder + name}});
    REQUIRE(browser.comes_true("location.href.endsWith('" + name +
                               "') && document.readyState == 'complete'"));
    CHECK(browser.evaluate(
              "[!!document.getElementById('shown'), !!window.ran, origin].join()")["value"] ==
          "true,false,null");
  }
  browser.call("Page.navigate", {{"url", folder + "c.wav"}});
  CHECK(browser.comes_true("document.querySelector('video').duration == 1"));
}

TEST_CASE("the page lets a stopped peer in again and no other site's page can") {
  NEED_BROWSER();
  Workspace space;
  space.write_album();
  const std::string hash = space.create()["info_hash_v1"];
  Daemon daemon(space, {"-d", "origin", "--drain-cap", "1", "--round", "1"});
  daemon.await(daemon.add(), "status", seeding);
  const auto is_stopped = [&] { return !daemon.process().events("drain_stopped").empty(); };
  std::optional<Running> taker;
  for (int copies = 0; !is_stopped(); ++copies) {
    REQUIRE(copies < 10);
    taker = space.start({"get", "album.torrent", "-d", std::to_string(copies), "--listen",
                         "127.0.66.1:0", "--peer", daemon.process().endpoint()});
    REQUIRE(eventually([&] { return is_stopped() || !taker->is_running(); }));
  }
  const std::string page = "http://" + daemon.rpc_address() + "/plexus/";
  const std::string readmit = page + "api/readmit?hash=" + hash + "&who=127.0.66.1";
  CHECK(Viewer(readmit, "", "POST").status() == 409);
  CHECK(Viewer(readmit).status() == 409);

  Browser browser(space, page + "#" + hash);
  REQUIRE(browser.comes_true(some_row("stops", {"127.0.66.1"})));
  CHECK(browser.comes_true(some_row("peers", {"127.0.66.1", "the drain cap has stopped it"})));
  REQUIRE(taker->is_running());
  browser.evaluate("document.querySelector('#stops button').click()");
  CHECK(taker->finish() == 0);
  CHECK(browser.comes_to_show("It has stopped nobody."));
}

}  // namespace
}  // namespace plexus::test
