// Transmission's web interface in headless Chromium. It runs only when asked for, and leaves
// web-interface.png in the working folder:  test_daemon '[browser]'
// PLEXUS_WEB_ROOT names another version of it than the installed one.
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
  const char* web_root = std::getenv("PLEXUS_WEB_ROOT");
  Daemon daemon(space, Arguments{"--peer", seed.endpoint(), "--download-limit", "100K"} +
                           (web_root != nullptr ? Arguments{"--web-root", web_root} : Arguments()));
  Browser browser(space, "http://" + daemon.rpc_address() + "/");
  // The dialog of either version has the folder, once the page has asked for it.
  REQUIRE(eventually([&] {
    return browser.evaluate(R"({
      const folder = () => document.querySelector('#add-dialog-folder-input')?.value;
      if (!folder()) document.querySelector('#toolbar-open').click();
      folder();
    })")["value"] == (space / "copy").string();
  }));
  browser.call(
      "DOM.setFileInputFiles",
      {{"objectId", browser.evaluate("document.querySelector('input[type=file]')")["objectId"]},
       {"files", {space / "album.torrent"}}});
  browser.evaluate(R"((document.querySelector('#upload_confirm_button') ??
      [...document.querySelectorAll('button')].find((each) => each.textContent === 'Add')).click())");
  REQUIRE(browser.comes_to_show("Downloading from"));
  REQUIRE(browser.comes_to_show("Seeding to"));
  CHECK(space.has_copy("copy"));

  for (const std::string part : {"li.torrent", "#toolbar-inspector"}) {
    REQUIRE(eventually([&] {
      return browser.evaluate("!document.querySelector('" + part + "').disabled")["value"] == true;
    }));
    browser.evaluate("document.querySelector('" + part + "').click()");
  }
  CHECK(browser.comes_to_show(daemon.get(1, "hashString")));
  browser.save_picture("web-interface.png");
}

}  // namespace
}  // namespace plexus::test
