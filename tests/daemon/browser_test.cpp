// Transmission's web interface in headless Chromium. It runs only when asked for, and leaves
// web-interface.png in the working folder:  test_daemon '[browser]'
#include "tests/support/browser.hpp"

#include "lab/system/process.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

TEST_CASE("the web interface adds a torrent and shows it finishing", "[.][browser]") {
  if (!lab::is_installed("chromium")) SKIP_TEST("chromium is not installed");
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  space.write_album();
  space.create();
  Running seed = space.seed();
  Daemon daemon(space, {"--peer", seed.endpoint(), "--download-limit", "100K"});
  Browser browser(space, "http://" + daemon.rpc_address() + "/");
  REQUIRE(eventually([&] {
    return browser.evaluate("$('#download-dir').val()")["value"] == (space / "copy").string();
  }));

  browser.evaluate("$('#toolbar-open').click()");
  browser.call("DOM.setFileInputFiles",
               {{"objectId", browser.evaluate("$('#torrent_upload_file')[0]")["objectId"]},
                {"files", {space / "album.torrent"}}});
  browser.evaluate("$('#upload_confirm_button').click()");
  REQUIRE(browser.comes_to_show("Downloading from"));
  REQUIRE(browser.comes_to_show("Seeding to"));
  CHECK(space.has_copy("copy"));

  browser.evaluate("$('li.torrent').click(); $('#toolbar-inspector').click()");
  CHECK(browser.comes_to_show(daemon.get(1, "hashString")));
  browser.save_picture("web-interface.png");
}

}  // namespace
}  // namespace plexus::test
