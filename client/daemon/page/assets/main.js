// Asks the daemon once a second, while the page is in sight, for the view that the address names.
import {byId, show} from "./dom.js";
import {showOverview} from "./overview.js";
import {showFiles, showTorrent} from "./torrent.js";

const sessionHeader = "X-Transmission-Session-Id";
const rowsAtFirst = 50;
const turnsPerFileList = 5;
const rows = {torrents: rowsAtFirst, files: rowsAtFirst};
let latest = 0;  // the number of the refresh that may draw
let timer;

async function ask(name, fields, options) {
  const query = Object.entries(fields).map(([key, value]) => `${key}=${encodeURIComponent(value)}`);
  // fetch() refuses an address that holds a password, as the page's own may.
  const address = new URL(`api/${name}?${query.join("&")}`, location.origin + location.pathname);
  const response = await fetch(address, options).catch(() => {
    throw new Error("it does not answer");
  });
  if (response.status === 409 && !options.headers) {
    return ask(name, fields, {...options, headers: {[sessionHeader]: response.headers.get(sessionHeader)}});
  }
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

const view = async (name, fields) => (await ask(name, fields)).json();

function tell(error) {
  show(byId("trouble"), error ? `Trouble with the daemon: ${error.message}.` : "");
  byId("trouble").hidden = !error;
}

async function refresh(turn = 0) {
  clearTimeout(timer);
  if (document.hidden) return;
  const own = ++latest;
  const hash = location.hash.slice(1);
  try {
    const [main, files] = await Promise.all([
      hash ? view("torrent", {hash}) : view("overview", {search: byId("search").value, rows: rows.torrents}),
      hash && turn % turnsPerFileList === 0 && view("files", {hash, rows: rows.files})]);
    if (own !== latest) return;
    document.querySelector("main").hidden = false;
    for (const part of document.querySelectorAll("[data-view]")) {
      part.hidden = part.dataset.view !== (hash ? "torrent" : "overview");
    }
    (hash ? showTorrent : showOverview)(main);
    if (files) showFiles(files, hash);
    tell(null);
  } catch (error) {
    if (own !== latest) return;
    tell(error);
  }
  timer = setTimeout(refresh, 1000, turn + 1);
}

// The clipboard is closed to a page that came from another machine without TLS.
async function copy(button) {
  const address = new URL(button.value, location.origin + location.pathname).href;
  try {
    await navigator.clipboard.writeText(address);
    button.animate({opacity: [0.2, 1]}, 500);
  } catch {
    prompt("Open this address in your player:", address);
  }
}

document.addEventListener("click", ({target}) => {
  if (target.name === "copy") copy(target);
  if (target.name === "readmit") {
    ask("readmit", {hash: location.hash.slice(1), who: target.value}, {method: "POST"}).then(() => refresh(), tell);
  }
});
for (const list of Object.keys(rows)) {
  byId(`more-${list}`).addEventListener("click", () => {
    rows[list] *= 2;
    refresh();
  });
}
byId("search").addEventListener("input", () => refresh());
document.addEventListener("visibilitychange", () => refresh());
addEventListener("hashchange", () => {
  rows.files = rowsAtFirst;
  scrollTo(0, 0);
  refresh();
});
refresh();
